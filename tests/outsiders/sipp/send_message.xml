<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.8.1.2, messages 1 and 5. A scenario cannot hold UTF-16, so the text is UTF-8. -->
<scenario name="send_message">
  <send retrans="500"><![CDATA[
    MESSAGE sip:[to]@[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:[number]@[remote_ip]:[remote_port]>;tag=ue[number]
    To:<sip:[to]@[remote_ip]:[remote_port]>
    Call-ID: [call_id]
    CSeq: 1 MESSAGE
    Max-Forwards: 70
    Contact: <sip:[number]@[local_ip]:[local_port]>
    Ptt-Extension: pttMessage;MessageType=0;e2ee=0
    Content-Type: text/plain;charset=UTF-8
    Content-Length: [len]

    [text]
  ]]></send>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp="^ *pttMessage"/>
    </action>
  </recv>

  <Reference variables="seen"/>
</scenario>
