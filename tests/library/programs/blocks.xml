<?xml version="1.0" encoding="utf-8"?>
<project xmlns="http://www.plcopen.org/xml/tc6_0201" xmlns:xhtml="http://www.w3.org/1999/xhtml">
<fileHeader companyName="" productName="Unnamed" productVersion="1" creationDateTime="2026-01-01T00:00:00"/>
<contentHeader name="Tank"><coordinateInfo><fbd><scaling x="1" y="1"/></fbd><ld><scaling x="1" y="1"/></ld><sfc><scaling x="1" y="1"/></sfc></coordinateInfo></contentHeader>
<types><dataTypes/><pous>
<pou name="Scaled" pouType="function"><interface><returnType><INT/></returnType><inputVars>
<variable name="raw"><type><INT/></type></variable>
</inputVars></interface>
<body><ST><xhtml:p>Scaled := raw * 100 / 127;</xhtml:p></ST></body></pou>
<pou name="Tank" pouType="program"><interface><localVars>
<variable name="fill"><type><BOOL/></type></variable>
<variable name="drain"><type><BOOL/></type></variable>
<variable name="valve"><type><BOOL/></type></variable>
<variable name="pump"><type><BOOL/></type></variable>
<variable name="level"><type><INT/></type></variable>
<variable name="parts"><type><INT/></type></variable>
<variable name="share"><type><INT/></type></variable>
<variable name="before"><type><INT/></type></variable>
<variable name="latest"><type><INT/></type></variable>
<variable name="hold"><type><derived name="TOF"/></type></variable>
</localVars></interface>
<body><FBD>
<inVariable localId="1"><position x="20" y="0"/><connectionPointOut/><expression>fill</expression></inVariable>
<block localId="2" typeName="OR"><position x="200" y="20"/><inputVariables>
  <variable formalParameter="IN1"><connectionPointIn><connection refLocalId="1"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable>
  <variable formalParameter="IN2"><connectionPointIn><connection refLocalId="4" formalParameter="OUT"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable></inputVariables><inOutVariables/>
  <outputVariables><variable formalParameter="OUT"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable></outputVariables></block>
<inVariable localId="3"><position x="20" y="0"/><connectionPointOut/><expression>drain</expression></inVariable>
<block localId="4" typeName="AND"><position x="200" y="20"/><inputVariables>
  <variable formalParameter="IN1"><connectionPointIn><connection refLocalId="2" formalParameter="OUT"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable>
  <variable formalParameter="IN2" negated="true"><connectionPointIn><connection refLocalId="3"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable></inputVariables><inOutVariables/>
  <outputVariables><variable formalParameter="OUT"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable></outputVariables></block>
<outVariable localId="5"><position x="400" y="20"/><connectionPointIn><connection refLocalId="4" formalParameter="OUT"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><expression>valve</expression></outVariable>
<inVariable localId="6"><position x="20" y="0"/><connectionPointOut/><expression>level</expression></inVariable>
<block localId="7" typeName="Scaled"><position x="200" y="80"/><inputVariables>
  <variable formalParameter="raw"><connectionPointIn><connection refLocalId="6"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable></inputVariables><inOutVariables/>
  <outputVariables><variable formalParameter="OUT"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable></outputVariables></block>
<connector localId="8" name="percent"><position x="300" y="80"/><connectionPointIn><connection refLocalId="7" formalParameter="OUT"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></connector>
<continuation localId="9" name="percent"><position x="10" y="120"/><connectionPointOut/></continuation>
<inVariable localId="10"><position x="20" y="0"/><connectionPointOut/><expression>90</expression></inVariable>
<inVariable localId="11"><position x="20" y="0"/><connectionPointOut/><expression>0</expression></inVariable>
<block localId="12" typeName="GT"><position x="200" y="120"/><inputVariables>
  <variable formalParameter="IN1"><connectionPointIn><connection refLocalId="10"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable>
  <variable formalParameter="IN2"><connectionPointIn><connection refLocalId="9"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable>
  <variable formalParameter="IN3"><connectionPointIn><connection refLocalId="11"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable></inputVariables><inOutVariables/>
  <outputVariables><variable formalParameter="OUT"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable></outputVariables></block>
<inVariable localId="13"><position x="20" y="0"/><connectionPointOut/><expression>T#300ms</expression></inVariable>
<block localId="14" typeName="TOF" instanceName="hold"><position x="200" y="120"/><inputVariables>
  <variable formalParameter="IN"><connectionPointIn><connection refLocalId="12" formalParameter="OUT"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable>
  <variable formalParameter="PT"><connectionPointIn><connection refLocalId="13"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable></inputVariables><inOutVariables/>
  <outputVariables><variable formalParameter="Q"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable><variable formalParameter="ET"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable></outputVariables></block>
<outVariable localId="15"><position x="400" y="120"/><connectionPointIn><connection refLocalId="14" formalParameter="Q"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><expression>pump</expression></outVariable>
<inVariable localId="16"><position x="20" y="0"/><connectionPointOut/><expression>level</expression></inVariable>
<inVariable localId="17"><position x="20" y="0"/><connectionPointOut/><expression>parts</expression></inVariable>
<block localId="18" typeName="DIV"><position x="200" y="200"/><inputVariables>
  <variable formalParameter="IN1"><connectionPointIn><connection refLocalId="16"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable>
  <variable formalParameter="IN2"><connectionPointIn><connection refLocalId="17"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable></inputVariables><inOutVariables/>
  <outputVariables><variable formalParameter="OUT"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable></outputVariables></block>
<outVariable localId="19"><position x="400" y="200"/><connectionPointIn><connection refLocalId="18" formalParameter="OUT"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><expression>share</expression></outVariable>
<inVariable localId="20"><position x="20" y="0"/><connectionPointOut/><expression>latest</expression></inVariable>
<outVariable localId="21" executionOrderId="1"><position x="400" y="300"/><connectionPointIn><connection refLocalId="20"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><expression>before</expression></outVariable>
<outVariable localId="22" executionOrderId="2"><position x="400" y="280"/><connectionPointIn><connection refLocalId="9"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><expression>latest</expression></outVariable>
</FBD></body></pou>
</pous></types>
<instances><configurations><configuration name="Config0"><resource name="Res0">
<task name="task0" priority="0" interval="T#20ms"><pouInstance name="instance0" typeName="Tank"/></task>
</resource></configuration></configurations></instances>
</project>
