<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.6.3.1: leave the call. The CSeq leaves room for release_refused.xml. -->
<scenario name="exit">
  <send retrans="500"><![CDATA[
    BYE sip:[group]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port]
    From: <sip: [number]@ [remote_ip]:[remote_port] >;tag=ue[number]
    To: <sip: [group]@[remote_ip]:[remote_port]>;tag=[center_tag]
    Call-ID: [call_id]
    CSeq: 3 BYE
    Max-Forwards:70
    Ptt-Extension：pttExit;Cause=0
    Content-Length:0
  ]]></send>

  <recv response="200"/>
</scenario>
