<?xml version="1.0" encoding="utf-8"?>
<project xmlns="http://www.plcopen.org/xml/tc6_0201" xmlns:xhtml="http://www.w3.org/1999/xhtml">
<fileHeader companyName="" productName="Unnamed" productVersion="1" creationDateTime="2026-01-01T00:00:00"/>
<contentHeader name="Packer"><coordinateInfo><fbd><scaling x="1" y="1"/></fbd><ld><scaling x="1" y="1"/></ld><sfc><scaling x="1" y="1"/></sfc></coordinateInfo></contentHeader>
<types><dataTypes/><pous>
<pou name="Packer" pouType="program"><interface><localVars>
<variable name="start"><type><BOOL/></type></variable>
<variable name="halt"><type><BOOL/></type></variable>
<variable name="eye"><type><BOOL/></type></variable>
<variable name="belt"><type><BOOL/></type></variable>
<variable name="idle"><type><BOOL/></type></variable>
<variable name="lamp"><type><BOOL/></type></variable>
<variable name="jam"><type><BOOL/></type></variable>
<variable name="horn"><type><BOOL/></type></variable>
<variable name="full"><type><BOOL/></type></variable>
<variable name="added"><type><BOOL/></type></variable>
<variable name="flash"><type><BOOL/></type></variable>
<variable name="count"><type><INT/></type></variable>
<variable name="total"><type><INT/></type></variable>
<variable name="late"><type><derived name="TON"/></type></variable>
<variable name="boxes"><type><derived name="CTU"/></type></variable>
</localVars></interface>
<body><LD>
<leftPowerRail localId="1"><position x="0" y="0"/><connectionPointOut formalParameter=""/></leftPowerRail>
<contact localId="2"><position x="50" y="100"/><connectionPointIn><connection refLocalId="1"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>belt</variable></contact>
<coil localId="3"><position x="400" y="100"/><connectionPointIn><connection refLocalId="2"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>lamp</variable></coil>
<contact localId="4"><position x="50" y="20"/><connectionPointIn><connection refLocalId="1"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>start</variable></contact>
<contact localId="5"><position x="50" y="40"/><connectionPointIn><connection refLocalId="1"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>belt</variable></contact>
<contact localId="6" negated="true"><position x="50" y="20"/><connectionPointIn><connection refLocalId="4"><position x="0" y="0"/><position x="0" y="0"/></connection><connection refLocalId="5"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>halt</variable></contact>
<coil localId="7"><position x="400" y="20"/><connectionPointIn><connection refLocalId="6"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>belt</variable></coil>
<coil localId="8" negated="true"><position x="400" y="40"/><connectionPointIn><connection refLocalId="6"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>idle</variable></coil>
<contact localId="9" edge="rising"><position x="50" y="140"/><connectionPointIn><connection refLocalId="1"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>eye</variable></contact>
<coil localId="10" storage="set"><position x="400" y="140"/><connectionPointIn><connection refLocalId="9"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>jam</variable></coil>
<contact localId="11" edge="falling"><position x="50" y="160"/><connectionPointIn><connection refLocalId="1"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>halt</variable></contact>
<coil localId="12" storage="reset"><position x="400" y="160"/><connectionPointIn><connection refLocalId="11"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>jam</variable></coil>
<contact localId="13" negated="true"><position x="50" y="200"/><connectionPointIn><connection refLocalId="1"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>halt</variable></contact>
<contact localId="14"><position x="50" y="210"/><connectionPointIn><connection refLocalId="1"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>eye</variable></contact>
<inVariable localId="15"><position x="20" y="0"/><connectionPointOut/><expression>T#200ms</expression></inVariable>
<block localId="16" typeName="TON" instanceName="late"><position x="200" y="200"/><inputVariables>
  <variable formalParameter="EN"><connectionPointIn><connection refLocalId="13"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable>
  <variable formalParameter="IN"><connectionPointIn><connection refLocalId="14"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable>
  <variable formalParameter="PT"><connectionPointIn><connection refLocalId="15"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable></inputVariables><inOutVariables/>
  <outputVariables><variable formalParameter="ENO"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable><variable formalParameter="Q"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable><variable formalParameter="ET"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable></outputVariables></block>
<coil localId="17"><position x="400" y="200"/><connectionPointIn><connection refLocalId="16" formalParameter="Q"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>horn</variable></coil>
<contact localId="18"><position x="50" y="260"/><connectionPointIn><connection refLocalId="1"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>eye</variable></contact>
<contact localId="19"><position x="50" y="270"/><connectionPointIn><connection refLocalId="1"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>halt</variable></contact>
<contact localId="20"><position x="50" y="270"/><connectionPointIn><connection refLocalId="19"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>jam</variable></contact>
<inVariable localId="21"><position x="20" y="0"/><connectionPointOut/><expression>3</expression></inVariable>
<block localId="22" typeName="CTU" instanceName="boxes"><position x="200" y="260"/><inputVariables>
  <variable formalParameter="CU"><connectionPointIn><connection refLocalId="18"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable>
  <variable formalParameter="R"><connectionPointIn><connection refLocalId="20"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable>
  <variable formalParameter="PV"><connectionPointIn><connection refLocalId="21"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable></inputVariables><inOutVariables/>
  <outputVariables><variable formalParameter="Q"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable><variable formalParameter="CV"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable></outputVariables></block>
<coil localId="23"><position x="400" y="260"/><connectionPointIn><connection refLocalId="22" formalParameter="Q"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>full</variable></coil>
<outVariable localId="24"><position x="400" y="280"/><connectionPointIn><connection refLocalId="22" formalParameter="CV"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><expression>count</expression></outVariable>
<contact localId="25"><position x="50" y="320"/><connectionPointIn><connection refLocalId="1"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>belt</variable></contact>
<inVariable localId="26"><position x="20" y="0"/><connectionPointOut/><expression>total</expression></inVariable>
<block localId="27" typeName="ADD"><position x="200" y="320"/><inputVariables>
  <variable formalParameter="EN"><connectionPointIn><connection refLocalId="25"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable>
  <variable formalParameter="IN1"><connectionPointIn><connection refLocalId="26"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable>
  <variable formalParameter="IN2"><connectionPointIn><connection refLocalId="22" formalParameter="CV"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn></variable></inputVariables><inOutVariables/>
  <outputVariables><variable formalParameter="ENO"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable><variable formalParameter="OUT"><connectionPointOut><relPosition x="0" y="0"/></connectionPointOut></variable></outputVariables></block>
<outVariable localId="28"><position x="400" y="320"/><connectionPointIn><connection refLocalId="27" formalParameter="OUT"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><expression>total</expression></outVariable>
<coil localId="29"><position x="400" y="340"/><connectionPointIn><connection refLocalId="27" formalParameter="ENO"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>added</variable></coil>
<contact localId="30"><position x="50" y="380"/><connectionPointIn><connection refLocalId="1"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>start</variable></contact>
<coil localId="31" edge="rising"><position x="400" y="380"/><connectionPointIn><connection refLocalId="30"><position x="0" y="0"/><position x="0" y="0"/></connection></connectionPointIn><connectionPointOut/><variable>flash</variable></coil>
</LD></body></pou>
</pous></types>
<instances><configurations><configuration name="Config0"><resource name="Res0">
<task name="task0" priority="0" interval="T#20ms"><pouInstance name="instance0" typeName="Packer"/></task>
</resource></configuration></configurations></instances>
</project>
