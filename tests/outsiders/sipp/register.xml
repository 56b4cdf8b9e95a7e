<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.3.1.1. The answer to the challenge has a Call-ID and a tag of its own. -->
<scenario name="register">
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

  <recv response="401" auth="true">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp="^ *pttRegister;"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";AuthType=(1)(;|$)"/>
      <ereg search_in="hdr" header="WWW-Authenticate:" check_it="true" assign_to="seen"
            regexp="^ *Digest .*nonce="/>
    </action>
  </recv>

  <send retrans="500"><![CDATA[
    REGISTER sip:[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:[number]@[remote_ip]:[remote_port]>;tag=second[pid]
    To: <sip: [number]@[remote_ip]:[remote_port]>
    CSeq: 2 REGISTER
    Call-ID: second///[call_id]
    Max-Forwards:70
    [authentication]
    Contact: <sip: [number]@[local_ip]:[local_port]>
    Expires:3600
    Ptt-Extension:pttRegister;UEID=860000000000001;Version=1.0; IMSI=460001234567890;
    Content-Length:0
  ]]></send>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp="^ *pttRegister;"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen,NAME"
            regexp=";NAME=([^;]+)(;|$)"/>
      <ereg search_in="hdr" header="Expires:" check_it="true" assign_to="seen"
            regexp="^ *3600$"/>
      <ereg search_in="hdr" header="Contact:" check_it="true" assign_to="seen"
            regexp="sip:[0-9]{6,8}@127.0.0.1:"/>
      <log message="NAME=[$NAME]"/>
    </action>
  </recv>

  <Reference variables="seen"/>
</scenario>
