<?xml version="1.0" encoding="UTF-8"?>
<!-- A group call with the floor (9.1.6.1.1), held for as long as option d says, then released
     (9.1.6.2.1). No voice is sent. Fields: 0 the number, 1 its authentication keyword, 2 and 3
     its RTP and TBCP ports, 4 the group. -->
<scenario name="call">
  <!-- A heartbeat tells whether the Center knows this user at this port. -->
  <send retrans="500" start_txn="beat"><![CDATA[
    OPTIONS sip:[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:[field0]@[remote_ip]:[remote_port]>;tag=[pid]-[call_number]
    To: <sip:[field0]@[remote_ip]:[remote_port]>
    Call-ID: [call_id]
    CSeq: 1 OPTIONS
    Max-Forwards: 70
    Ptt-Extension: pttHeartBeat
    Content-Length: 0
  ]]></send>

  <recv response="200" response_txn="beat" optional="true" next="dial"/>
  <recv response="403" response_txn="beat" optional="true" next="register"/>
  <recv response="401" response_txn="beat"/>

  <label id="register"/>

  <send retrans="500" start_txn="first"><![CDATA[
    REGISTER sip:[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:[field0]@[remote_ip]:[remote_port]>;tag=[pid]-[call_number]
    To: <sip:[field0]@[remote_ip]:[remote_port]>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Max-Forwards: 70
    Contact: <sip:[field0]@[local_ip]:[local_port]>
    Expires: 3600
    Ptt-Extension: pttRegister;UEID=0000000[field0];Version=SIPp
    Content-Length: 0
  ]]></send>

  <recv response="401" response_txn="first" auth="true"/>

  <send retrans="500" start_txn="second"><![CDATA[
    REGISTER sip:[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:[field0]@[remote_ip]:[remote_port]>;tag=[pid]-[call_number]
    To: <sip:[field0]@[remote_ip]:[remote_port]>
    Call-ID: [call_id]
    CSeq: 3 REGISTER
    Max-Forwards: 70
    [field1]
    Contact: <sip:[field0]@[local_ip]:[local_port]>
    Expires: 3600
    Ptt-Extension: pttRegister;UEID=0000000[field0];Version=SIPp
    Content-Length: 0
  ]]></send>

  <recv response="200" response_txn="second"/>

  <label id="dial"/>

  <send retrans="500" start_txn="invite" start_rtd="setup"><![CDATA[
    INVITE sip:[field4]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:[field0]@[remote_ip]:[remote_port]>;tag=[pid]-[call_number]
    To: <sip:[field4]@[remote_ip]:[remote_port]>
    Call-ID: [call_id]
    CSeq: 4 INVITE
    Max-Forwards: 70
    Contact: <sip:[field0]@[local_ip]:[local_port]>
    Ptt-Extension: pttCall;CallType=3;PrioAttribute=0;e2ee=0;CallerMDN=[field0];pttRequest
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- [call_number] 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [field2] RTP/AVP 97
    a=rtpmap:97 CODEC2/8000
    a=fmtp:97 mode=2400
    a=ptime:20
    a=sendrecv
    m=application [field3] udp TBCP
  ]]></send>

  <recv response="100" response_txn="invite" optional="true"/>

  <!-- Set-up is not complete without the floor. -->
  <recv response="200" response_txn="invite" rtd="setup">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" regexp="pttAccept" check_it="true"
            assign_to="granted"/>
    </action>
  </recv>

  <send ack_txn="invite"><![CDATA[
    ACK sip:[field4]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:[field0]@[remote_ip]:[remote_port]>;tag=[pid]-[call_number]
    To: <sip:[field4]@[remote_ip]:[remote_port]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 4 ACK
    Max-Forwards: 70
    Content-Length: 0
  ]]></send>

  <pause/>

  <send retrans="500" start_txn="bye"><![CDATA[
    BYE sip:[field4]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:[field0]@[remote_ip]:[remote_port]>;tag=[pid]-[call_number]
    To: <sip:[field4]@[remote_ip]:[remote_port]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 5 BYE
    Max-Forwards: 70
    Ptt-Extension: pttRelease;Cause=0
    Content-Length: 0
  ]]></send>

  <recv response="200" response_txn="bye"/>

  <!-- Clause 8.2 allows 700 ms, so the last column counts the misses. -->
  <ResponseTimeRepartition value="50, 100, 300, 700"/>
  <Reference variables="granted"/>
</scenario>
