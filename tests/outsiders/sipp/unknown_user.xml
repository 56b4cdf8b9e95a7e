<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.3.1.3: refused at once, with no challenge. -->
<scenario name="unknown_user">
  <send retrans="500"><![CDATA[
    REGISTER sip:[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:[number]@[remote_ip]:[remote_port]>;tag=first[pid]
    To: <sip: [number]@[remote_ip]:[remote_port]>
    CSeq: 1 REGISTER
    Call-ID: [call_id]
    Max-Forwards:70
    Contact: <sip: [number]@[local_ip]:[local_port]>
    Expires:3600
    Ptt-Extension:pttRegister;UEID=860000000000001;Version=1.0; SecDev=0
    Content-Length:0
  ]]></send>

  <recv response="404">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";Cause=(11)(;|$)"/>
    </action>
  </recv>

  <Reference variables="seen"/>
</scenario>
