<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.8.1.2, messages 3 and 4. -->
<scenario name="receive_message">
  <recv request="MESSAGE">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp="^ *pttMessage;MessageType=0;e2ee=0"/>
      <ereg search_in="hdr" header="From:" check_it="true" assign_to="seen,sender"
            regexp="sip:([0-9]+)@"/>
      <ereg search_in="hdr" header="Content-Type:" check_it="true" assign_to="seen,type"
            regexp="([a-z]+/[a-z]+)"/>
      <ereg search_in="body" check_it="true" assign_to="seen,text"
            regexp="([A-Za-z0-9]+)"/>
      <log message="sender=[$sender]"/>
      <log message="type=[$type]"/>
      <log message="text=[$text]"/>
    </action>
  </recv>

  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=ue[number]
    [last_Call-ID:]
    [last_CSeq:]
    Ptt-Extension: pttMessage;
    Content-Length:0
  ]]></send>

  <Reference variables="seen"/>
</scenario>
