<?xml version="1.0" encoding="UTF-8"?>
<!-- A private call in full duplex, which rings before it is answered. -->
<scenario name="answer_private">
  <recv request="INVITE">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp="^ *pttCall;CallType=1;duplex=1;"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen,OnlineCallID"
            regexp=";OnlineCallID=([0-9]+)"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen,CallerMDN"
            regexp=";CallerMDN=([0-9]+)"/>
      <ereg search_in="body" check_it="true" assign_to="seen,amr"
            regexp="a=rtpmap:([0-9]+) AMR/8000"/>
      <log message="OnlineCallID=[$OnlineCallID]"/>
      <log message="CallerMDN=[$CallerMDN]"/>
    </action>
  </recv>

  <send><![CDATA[
    SIP/2.0 180 Ringing
    [last_Via:]
    [last_From:]
    [last_To:];tag=ue[number]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[number]@[local_ip]:[local_port]>
    Content-Length:0
  ]]></send>

  <pause milliseconds="100"/>

  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=ue[number]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[number]@[local_ip]:[local_port]>
    Ptt-Extension: pttCall;CallType=1;duplex=1;PrioAttribute=0;e2ee=0
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=2 1 1 IN IP4 [local_ip]
    s=SIPp
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice_port] RTP/AVP [$amr]
    a=rtpmap:[$amr] AMR/8000/1
    a=ptime:20
    a=sendrecv
  ]]></send>

  <recv request="ACK"/>

  <Reference variables="seen"/>
</scenario>
