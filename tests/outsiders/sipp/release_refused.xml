<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.6.2.3: a member may not end the call. -->
<scenario name="release_refused">
  <send retrans="500"><![CDATA[
    BYE sip:[group]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port]
    From: <sip: [number]@ [remote_ip]:[remote_port] >;tag=ue[number]
    To: <sip: [group]@[remote_ip]:[remote_port]>;tag=[center_tag]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Max-Forwards:70
    Ptt-Extension：pttRelease;Cause=0
    Content-Length:0
  ]]></send>

  <recv response="403">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";Cause=(15)(;|$)"/>
    </action>
  </recv>

  <Reference variables="seen"/>
</scenario>
