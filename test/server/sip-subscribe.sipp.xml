<?xml version="1.0" encoding="UTF-8"?>
<!-- Subscribes to a group's keys, logs the NOTIFY's body, and unsubscribes. It needs -key token and -key selector. -->
<scenario name="Subscribe to GKTPs">
  <send retrans="500"><![CDATA[
    SUBSCRIBE sip:gms.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:anonymous@anonymous.invalid>;tag=[call_number]
    To: <sip:gms.example.org>
    Call-ID: [call_id]
    CSeq: 1 SUBSCRIBE
    Contact: <sip:[local_ip]:[local_port];transport=[transport]>
    Event: xcap-diff;diff-processing=no-patching
    Accept: application/xcap-diff+xml
    Expires: 600
    Content-Type: multipart/mixed;boundary=xyz
    Content-Length: [len]

    --xyz
    Content-Type: application/resource-lists+xml

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="[selector]"/></list></resource-lists>
    --xyz
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
    <mcptt-access-token type="Normal"><mcpttString>[token]</mcpttString></mcptt-access-token>
    </mcptt-Params></mcpttinfo>
    --xyz--
  ]]></send>
  <recv response="200">
    <action><ereg regexp=".*" search_in="hdr" header="To:" assign_to="to"/></action>
  </recv>
  <recv request="NOTIFY">
    <action>
      <ereg regexp=".*" search_in="body" assign_to="body"/>
      <log message="[$body]"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    SUBSCRIBE sip:[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:anonymous@anonymous.invalid>;tag=[call_number]
    To:[$to]
    Call-ID: [call_id]
    CSeq: 2 SUBSCRIBE
    Event: xcap-diff
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action><ereg regexp="terminated" search_in="hdr" header="Subscription-State:" check_it="true" assign_to="state"/></action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <Reference variables="state"/>
</scenario>
