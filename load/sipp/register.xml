<?xml version="1.0" encoding="UTF-8"?>
<!-- Digest registration (9.1.3.1). Fields: 0 the number, 1 its authentication keyword. -->
<scenario name="register">
  <send retrans="500" start_txn="first" start_rtd="register"><![CDATA[
    REGISTER sip:[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:[field0]@[remote_ip]:[remote_port]>;tag=[pid]-[call_number]
    To: <sip:[field0]@[remote_ip]:[remote_port]>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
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
    CSeq: 2 REGISTER
    Max-Forwards: 70
    [field1]
    Contact: <sip:[field0]@[local_ip]:[local_port]>
    Expires: 3600
    Ptt-Extension: pttRegister;UEID=0000000[field0];Version=SIPp
    Content-Length: 0
  ]]></send>

  <recv response="200" response_txn="second" rtd="register"/>

  <ResponseTimeRepartition value="10, 50, 100, 500, 1000"/>
</scenario>
