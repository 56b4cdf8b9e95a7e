<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.6.2.2: the Center says that the call is over. -->
<scenario name="released">
  <recv request="BYE">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp="^ *pttRelease;"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";Cause=(0)(;|$)"/>
    </action>
  </recv>

  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length:0
  ]]></send>

  <Reference variables="seen"/>
</scenario>
