<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.3.2.3: the Center deregisters the terminal. -->
<scenario name="kicked_off">
  <recv request="PUBLISH">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp="^ *pttKickOff;"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";Cause=(25)(;|$)"/>
    </action>
  </recv>

  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=gone[pid]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length:0
  ]]></send>

  <Reference variables="seen"/>
</scenario>
