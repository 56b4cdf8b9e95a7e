<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.6.1.2: the Center turns the call down. -->
<scenario name="dial_refused">
  <send retrans="500"><![CDATA[
    INVITE sip:[group]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port]
    From: <sip: [number]@ [remote_ip]:[remote_port] >;tag=ue[number]
    To: <sip: [group]@[remote_ip]:[remote_port]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Max-Forwards:70
    Contact: <sip: [number] @[local_ip]:[local_port]>
    Ptt-Extension：pttCall;CallType=3;PrioAttribute=[priority];e2ee=0; CallerMDN=[number];pttRequest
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

  <recv response="403" optional="true" next="refused">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen,Cause"
            regexp=";Cause=([0-9]+)(;|$)"/>
      <log message="status=403"/>
    </action>
  </recv>

  <recv response="404">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen,Cause"
            regexp=";Cause=([0-9]+)(;|$)"/>
      <log message="status=404"/>
    </action>
  </recv>

  <label id="refused"/>

  <nop><action><log message="Cause=[$Cause]"/></action></nop>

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
