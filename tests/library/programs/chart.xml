<?xml version="1.0" encoding="utf-8"?>
<project xmlns="http://www.plcopen.org/xml/tc6_0201" xmlns:xhtml="http://www.w3.org/1999/xhtml">
<fileHeader companyName="" productName="Unnamed" productVersion="1" creationDateTime="2026-01-01T00:00:00"/>
<contentHeader name="Washer"><coordinateInfo><fbd><scaling x="1" y="1"/></fbd><ld><scaling x="1" y="1"/></ld><sfc><scaling x="1" y="1"/></sfc></coordinateInfo></contentHeader>
<types><dataTypes/><pous>
<pou name="Washer" pouType="program"><interface><localVars>
<variable name="go"><type><BOOL/></type></variable>
<variable name="quick"><type><BOOL/></type></variable>
<variable name="done"><type><BOOL/></type></variable>
<variable name="ready"><type><BOOL/></type></variable>
<variable name="heater"><type><BOOL/></type></variable>
<variable name="fan"><type><BOOL/></type></variable>
<variable name="late"><type><BOOL/></type></variable>
<variable name="buzzer"><type><BOOL/></type></variable>
<variable name="soap"><type><BOOL/></type></variable>
<variable name="rinse"><type><BOOL/></type></variable>
<variable name="pulse"><type><BOOL/></type></variable>
<variable name="washes"><type><INT/></type></variable>
<variable name="turns"><type><INT/></type></variable>
<variable name="leaves"><type><INT/></type></variable>
<variable name="ended"><type><derived name="R_TRIG"/></type></variable>
</localVars></interface>
<actions><action name="Count"><body><ST><xhtml:p>washes := washes + 1;</xhtml:p></ST></body></action></actions>
<transitions><transition name="Begun"><body><ST><xhtml:p>:= go;</xhtml:p></ST></body></transition></transitions>
<body><SFC>
<step localId="1" name="Rest" initialStep="true"><position x="0" y="0"/><connectionPointOut formalParameter=""/></step>
<actionBlock localId="2"><position x="90" y="20"/><connectionPointIn><connection refLocalId="1"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn>
  <action localId="0" qualifier="R"><relPosition x="0" y="0"/><reference name="heater"/></action>
  <action localId="0" qualifier="R"><relPosition x="0" y="0"/><reference name="fan"/></action>
  <action localId="0" qualifier="R"><relPosition x="0" y="0"/><reference name="late"/></action>
  <action localId="0" qualifier="N"><relPosition x="0" y="0"/><reference name="ready"/></action></actionBlock>
<selectionDivergence localId="3"><position x="0" y="0"/><connectionPointIn><connection refLocalId="1"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut formalParameter=""/><connectionPointOut formalParameter=""/></selectionDivergence>
<transition localId="4" priority="2"><position x="90" y="60"/><connectionPointIn><connection refLocalId="3"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><condition><inline name=""><ST><xhtml:p>quick</xhtml:p></ST></inline></condition></transition>
<transition localId="5" priority="1"><position x="0" y="80"/><connectionPointIn><connection refLocalId="3"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><condition><reference name="Begun"/></condition></transition>
<step localId="6" name="Skip" initialStep="false"><position x="0" y="100"/><connectionPointIn><connection refLocalId="4"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut formalParameter=""/></step>
<actionBlock localId="7"><position x="90" y="120"/><connectionPointIn><connection refLocalId="6"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn>
  <action localId="0" qualifier="SL" duration="T#300ms"><relPosition x="0" y="0"/><reference name="buzzer"/></action>
  <action localId="0" qualifier="P0"><relPosition x="0" y="0"/><inline><ST><xhtml:p>leaves := leaves + 1;</xhtml:p></ST></inline></action></actionBlock>
<transition localId="8"><position x="0" y="140"/><connectionPointIn><connection refLocalId="6"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><condition><inline name=""><ST><xhtml:p>Skip.T &gt;= T#100ms</xhtml:p></ST></inline></condition></transition>
<jumpStep localId="9" targetName="Rest"><position x="0" y="160"/><connectionPointIn><connection refLocalId="8"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></jumpStep>
<simultaneousDivergence localId="10"><position x="0" y="0"/><connectionPointIn><connection refLocalId="5"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut formalParameter=""/><connectionPointOut formalParameter=""/></simultaneousDivergence>
<step localId="11" name="Wash" initialStep="false"><position x="0" y="200"/><connectionPointIn><connection refLocalId="10"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut formalParameter=""/></step>
<actionBlock localId="12"><position x="90" y="220"/><connectionPointIn><connection refLocalId="11"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn>
  <action localId="0" qualifier="S"><relPosition x="0" y="0"/><reference name="heater"/></action>
  <action localId="0" qualifier="L" duration="T#200ms"><relPosition x="0" y="0"/><reference name="soap"/></action>
  <action localId="0" qualifier="D" duration="T#150ms"><relPosition x="0" y="0"/><reference name="rinse"/></action>
  <action localId="0" qualifier="P"><relPosition x="0" y="0"/><reference name="Count"/></action></actionBlock>
<inVariable localId="13"><position x="20" y="0"/><connectionPointOut/><expression>done</expression></inVariable>
<block localId="14" typeName="R_TRIG" instanceName="ended"><position x="200" y="0"/><inputVariables>
  <variable formalParameter="CLK"><connectionPointIn><connection refLocalId="13"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable></inputVariables><inOutVariables/>
  <outputVariables><variable formalParameter="Q"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable></outputVariables></block>
<inVariable localId="15"><position x="20" y="0"/><connectionPointOut/><expression>NOT quick</expression></inVariable>
<block localId="16" typeName="AND"><position x="200" y="0"/><inputVariables>
  <variable formalParameter="IN1"><connectionPointIn><connection refLocalId="14" formalParameter="Q"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable>
  <variable formalParameter="IN2"><connectionPointIn><connection refLocalId="15"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable></inputVariables><inOutVariables/>
  <outputVariables><variable formalParameter="OUT"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable></outputVariables></block>
<transition localId="17"><position x="0" y="0"/><connectionPointIn><connection refLocalId="11"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><condition><connectionPointIn><connection refLocalId="16" formalParameter="OUT"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></condition></transition>
<step localId="18" name="Drip" initialStep="false"><position x="0" y="340"/><connectionPointIn><connection refLocalId="17"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut formalParameter=""/></step>
<actionBlock localId="19"><position x="90" y="360"/><connectionPointIn><connection refLocalId="18"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn>
  <action localId="0" qualifier="DS" duration="T#100ms"><relPosition x="0" y="0"/><reference name="fan"/></action></actionBlock>
<step localId="20" name="Spin" initialStep="false"><position x="0" y="380"/><connectionPointIn><connection refLocalId="10"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut formalParameter=""/></step>
<actionBlock localId="21"><position x="90" y="400"/><connectionPointIn><connection refLocalId="20"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn>
  <action localId="0" qualifier="SD" duration="T#400ms"><relPosition x="0" y="0"/><reference name="late"/></action>
  <action localId="0" qualifier="N"><relPosition x="0" y="0"/><inline><ST><xhtml:p>turns := turns + 1;</xhtml:p></ST></inline></action>
  <action localId="0" qualifier="P1"><relPosition x="0" y="0"/><reference name="pulse"/></action></actionBlock>
<simultaneousConvergence localId="22"><position x="0" y="0"/><connectionPointIn><connection refLocalId="18"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointIn><connection refLocalId="20"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/></simultaneousConvergence>
<transition localId="23"><position x="0" y="440"/><connectionPointIn><connection refLocalId="22"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><condition><inline name=""><ST><xhtml:p>NOT done AND quick</xhtml:p></ST></inline></condition></transition>
<jumpStep localId="24" targetName="Rest"><position x="0" y="460"/><connectionPointIn><connection refLocalId="23"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></jumpStep>
</SFC></body></pou>
</pous></types>
<instances><configurations><configuration name="Config0"><resource name="Res0">
<task name="task0" priority="0" interval="T#20ms"><pouInstance name="instance0" typeName="Washer"/></task>
</resource></configuration></configurations></instances>
</project>
