<?xml version="1.0" encoding="UTF-8"?>
<!-- 9.1.6.1.1 as a member. The checks are table 19's. -->
<scenario name="answer">
  <recv request="INVITE">
    <action>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp="^ *pttCall;"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";CallType=(3)(;|$)"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";PrioAttribute=(0)(;|$)"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";e2ee=(0)(;|$)"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";Priority=([0-9]{1,3})(;|$)"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen"
            regexp=";InactiveTime=(30)(;|$)"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen,OnlineCallID"
            regexp=";OnlineCallID=([0-9]+)(;|$)"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen,CallerMDN"
            regexp=";CallerMDN=([0-9]{8})(;|$)"/>
      <ereg search_in="hdr" header="Ptt-Extension:" check_it="true" assign_to="seen,NAME"
            regexp=";NAME=([^;]+)(;|$)"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="c=IN IP4 127.0.0.1"/>
      <ereg search_in="body" check_it="true" assign_to="seen,amr"
            regexp="a=rtpmap:([0-9]+) AMR/8000"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="m=application [1-9][0-9]* udp TBCP"/>
      <ereg search_in="body" check_it="true" assign_to="seen"
            regexp="a=sendrecv"/>
      <ereg search_in="hdr" header="From:" check_it="true" assign_to="seen,group,center_tag"
            regexp="sip:([0-9]{8})@.*;tag=([^;]+)"/>
      <log message="OnlineCallID=[$OnlineCallID]"/>
      <log message="CallerMDN=[$CallerMDN]"/>
      <log message="NAME=[$NAME]"/>
      <log message="group=[$group]"/>
      <log message="center_tag=[$center_tag]"/>
      <log message="call_id=[call_id]"/>
    </action>
  </recv>

  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=ue[number]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip: [number] @[local_ip]:[local_port]>
    Ptt-Extension：pttCall;CallType=3;PrioAttribute =0;e2ee=0; Priority=2
    Content-Type:application/sdp
    Content-Length: [len]

    v=0
    o=2 1 1 IN IP4 [local_ip]
    s=SIPp
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [voice_port] RTP/AVP [$amr]
    a=rtpmap:[$amr] AMR/8000/1
    a=ptime:20
    a=fmtp:[$amr] max-kbps=4.75; octet-align=0
    a=sendrecv
    m= application [floor_port] udp TBCP
  ]]></send>

  <recv request="ACK"/>

  <Reference variables="seen"/>
</scenario>
