<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.6.1.1 and 9.1.6.2.1 in one piece, to be run with loss. SIPp tells a repeated 200
     from the BYE's by the branch, so these requests have one. -->
<scenario name="whole_call">
  <send retrans="500" start_txn="invite"><![CDATA[
    INVITE sip:[group]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip: [number]@ [remote_ip]:[remote_port] >;tag=ue[number]
    To: <sip: [group]@[remote_ip]:[remote_port]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Max-Forwards:70
    Contact: <sip: [number] @[local_ip]:[local_port]>
    Ptt-Extension：pttCall;CallType=3;PrioAttribute=0;e2ee=0; CallerMDN=[number];pttRequest
    Content-Type:application/sdp
    Content-Length: [len]

    v=0
    o=2 1 1 IN IP4 [local_ip]
    s=SIPp
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice_port] RTP/AVP 126
    a=rtpmap:126 AMR/8000/1
    a=ptime:20
    a=fmtp:126 max-kbps=4.75; octet-align=0
    a=sendrecv
    m= application [floor_port] udp TBCP
  ]]></send>

  <recv response="100" optional="true" response_txn="invite"/>

  <recv response="200" response_txn="invite">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp="^ *pttAccept;"/>
    </action>
  </recv>

  <send ack_txn="invite"><![CDATA[
    ACK sip:[group]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip: [number]@ [remote_ip]:[remote_port] >;tag=ue[number]
    To: <sip: [group]@[remote_ip]:[remote_port]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Max-Forwards:70
    Content-Length:0
  ]]></send>

  <send retrans="500" start_txn="bye"><![CDATA[
    BYE sip:[group]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip: [number]@ [remote_ip]:[remote_port] >;tag=ue[number]
    To: <sip: [group]@[remote_ip]:[remote_port]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Max-Forwards:70
    Ptt-Extension：pttRelease;Cause=0
    Content-Length:0
  ]]></send>

  <recv response="200" response_txn="bye"/>

  <Reference variables="seen"/>
</scenario>
