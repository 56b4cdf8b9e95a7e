<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.9, messages 1 to 3. A key gives the direction of the answer. -->
<scenario name="answer_ambient">
  <recv request="INVITE">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp="^ *pttCall;CallType=15;PrioAttribute=0;e2ee=0;"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen,CallerMDN"
            regexp=";CallerMDN=([0-9]+)"/>
      <ereg search_in="hdr" header="From:" check_it="true" assign_to="seen,sender"
            regexp="sip:([0-9]+)@"/>
      <ereg search_in="body" check_it="true" assign_to="seen,offered"
            regexp="a=(sendonly|recvonly)"/>
      <ereg search_in="body" check_it="true" assign_to="seen,amr"
            regexp="a=rtpmap:([0-9]+) AMR/8000"/>
      <log message="CallerMDN=[$CallerMDN]"/>
      <log message="sender=[$sender]"/>
      <log message="offered=[$offered]"/>
    </action>
  </recv>

  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=ue[number]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[number]@[local_ip]:[local_port]>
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
    a=[direction]
  ]]></send>

  <recv request="ACK"/>

  <Reference variables="seen"/>
</scenario>
