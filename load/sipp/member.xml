<?xml version="1.0" encoding="UTF-8"?>
<!-- Members answer the Center's INVITE (9.1.6.1.1) and stay until its BYE. Run it on the port
     from which they registered. Fields 2 and 3 lend each leg an RTP and a TBCP port. -->
<scenario name="member">
  <recv request="INVITE">
    <action>
      <ereg search_in="hdr" header="To:" regexp="sip:([0-9]+)@" check_it="true"
            assign_to="whole,number"/>
      <!-- A member is offered only the call's codec. -->
      <ereg search_in="body" regexp="m=audio [0-9]+ RTP/AVP ([0-9]+)" check_it="true"
            assign_to="whole,type"/>
      <ereg search_in="body" regexp="a=rtpmap:[[:print:]]+([[:space:]]+a=fmtp:[0-9][[:print:]]+)?"
            check_it="true" assign_to="codec"/>
    </action>
  </recv>

  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[$number]@[local_ip]:[local_port]>
    Ptt-Extension: pttCall;CallType=3
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- [call_number] 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [field2] RTP/AVP [$type]
    [$codec]
    a=ptime:20
    a=sendrecv
    m=application [field3] udp TBCP
  ]]></send>

  <recv request="ACK"/>

  <recv request="BYE"/>

  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <!-- In case that answer is lost and the BYE comes again. -->
  <timewait milliseconds="2000"/>

  <Reference variables="whole"/>
</scenario>
