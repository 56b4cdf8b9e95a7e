<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.4, with no branch, no user in Contact, and stray spaces. -->
<scenario name="heartbeat">
  <send retrans="500"><![CDATA[
    OPTIONS sip: [remote_ip]:[remote_port] SIP/2.0
    From:<sip: [number]@example.com >; tag=beat[pid]
    To: <sip:[number]@ [remote_ip]:[remote_port] >
    CSeq: 1 OPTIONS
    Call-ID: [call_id]
    Via: SIP/2.0/UDP [local_ip]:[local_port]
    Max-Forwards: 70
    Contact: <sip: [local_ip]:[local_port] >
    Ptt-Extension: pttHeartBeat; IMSI=460001234567890
    Content-Length: 0
  ]]></send>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp="^ *pttHeartBeat;"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";LifeTime=(30)(;|$)"/>
    </action>
  </recv>

  <Reference variables="seen"/>
</scenario>
