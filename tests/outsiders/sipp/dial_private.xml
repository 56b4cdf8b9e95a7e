<?xml version="1.0" encoding="UTF-8"?>
<!-- A private call in full duplex, as the caller. -->
<scenario name="dial_private">
  <send retrans="500"><![CDATA[
    INVITE sip:[to]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:[number]@[remote_ip]:[remote_port]>;tag=ue[number]
    To:<sip:[to]@[remote_ip]:[remote_port]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Max-Forwards: 70
    Contact: <sip:[number]@[local_ip]:[local_port]>
    Ptt-Extension: pttCall;CallType=1;duplex=1;PrioAttribute=0;e2ee=0;CallerMDN=[number]
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=2 1 1 IN IP4 [local_ip]
    s=SIPp
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice_port] RTP/AVP 126
    a=rtpmap:126 AMR/8000/1
    a=ptime:20
    a=sendrecv
  ]]></send>

  <recv response="100" optional="true"/>

  <recv response="180"/>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp="^ *pttCall;CallType=1;duplex=1;"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen,OnlineCallID"
            regexp=";OnlineCallID=([0-9]+)"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="a=sendrecv"/>
      <ereg search_in="hdr" header="To:" check_it="true" assign_to="seen,center_tag"
            regexp=";tag=([^;]+)"/>
      <log message="OnlineCallID=[$OnlineCallID]"/>
      <log message="center_tag=[$center_tag]"/>
    </action>
  </recv>

  <send><![CDATA[
    ACK sip:[to]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:[number]@[remote_ip]:[remote_port]>;tag=ue[number]
    To:<sip:[to]@[remote_ip]:[remote_port]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Max-Forwards: 70
    Content-Length:0
  ]]></send>

  <Reference variables="seen"/>
</scenario>
