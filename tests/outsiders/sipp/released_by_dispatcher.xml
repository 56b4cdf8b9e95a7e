<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.13: a dispatcher has ended the call. -->
<scenario name="released_by_dispatcher">
  <recv request="BYE">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp="^ *pttRelease;"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";Cause=(37)(;|$)"/>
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
