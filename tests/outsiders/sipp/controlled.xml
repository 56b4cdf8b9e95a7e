<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.11.2: a stun, kill or revive, which a digest terminal gets with no token. -->
<scenario name="controlled">
  <recv request="PUBLISH">
    <action>
      <ereg search_in="hdr" header="Event:" check_it="true" assign_to="seen,Event"
            regexp="(stun|kill|revive)"/>
      <log message="Event=[$Event]"/>
    </action>
  </recv>

  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=ue[number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length:0
  ]]></send>

  <Reference variables="seen"/>
</scenario>
