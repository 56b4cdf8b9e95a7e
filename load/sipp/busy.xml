<?xml version="1.0" encoding="UTF-8"?>
<!-- The out-of-call scenario for call.xml: a caller that is invited to another group's call
     stays free for its own. -->
<scenario name="busy">
  <recv request="INVITE"/>

  <send retrans="500"><![CDATA[
    SIP/2.0 486 Busy Here
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <recv request="ACK"/>
</scenario>
