<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.6.1.1 as the caller, asking for the floor. No branch, and a full-width colon. -->
<scenario name="dial">
  <send retrans="500"><![CDATA[
    INVITE sip:[group]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port]
    From: <sip: [number]@ [remote_ip]:[remote_port] >;tag=ue[number]
    To: <sip: [group]@[remote_ip]:[remote_port]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Max-Forwards:70
    Contact: <sip: [number] @[local_ip]:[local_port]>
    Ptt-Extension：pttCall;CallType=3;PrioAttribute=0;e2ee=0; CallerMDN=[number];pttRequest
    Content-Type:application/sdp
    Content-Length: [len]

    v=0
    o=2 1 1 IN IP4 [local_ip]
    s=SIPp
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice_port] RTP/AVP 126
    a=rtpmap:126 AMR/8000/1
    a=ptime:20
    a=fmtp:126 max-kbps=4.75; octet-align=0
    a=sendrecv
    m= application [floor_port] udp TBCP
  ]]></send>

  <recv response="100" optional="true"/>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp="^ *pttAccept;"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";CallType=(3)(;|$)"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";PrioAttribute=(0)(;|$)"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";e2ee=(0)(;|$)"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";Priority=([0-9]{1,3})(;|$)"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";InactiveTime=(30)(;|$)"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";SpeakTime=(30)(;|$)"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen,OnlineCallID"
            regexp=";OnlineCallID=([0-9]+)(;|$)"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="c=IN IP4 127.0.0.1"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="a=rtpmap:([0-9]+) AMR/8000"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="m=application [1-9][0-9]* udp TBCP"/>
      <ereg search_in="hdr" header="To:" check_it="true" assign_to="seen,center_tag"
            regexp=";tag=([^;]+)"/>
      <log message="OnlineCallID=[$OnlineCallID]"/>
      <log message="center_tag=[$center_tag]"/>
    </action>
  </recv>

  <send><![CDATA[
    ACK sip:[group]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port]
    From: <sip: [number]@ [remote_ip]:[remote_port] >;tag=ue[number]
    To: <sip: [group]@[remote_ip]:[remote_port]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Max-Forwards:70
    Content-Length:0
  ]]></send>

  <Reference variables="seen"/>
</scenario>
