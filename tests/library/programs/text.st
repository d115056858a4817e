(* Every corner in which OpenPLC differs from the plain dialect, and the blocks that it ships. *)
PROGRAM Corners
VAR
  a : BOOL;
  b : BOOL;
  x : INT;
  y : INT;
  on0 : BOOL;
  off0 : BOOL;
  pulse0 : BOOL;
  pulse1 : BOOL;
  fell : BOOL;
  busy : BOOL;
  band : BOOL;
  between : BOOL;
  up : DINT;
  both : INT;
  mean : INT;
  half : INT;
  seconds : DINT;
  rounds : INT;
  picked : INT;
  control : REAL;
  ramped : REAL;
  summed : REAL;
  i : INT;
  last : INT;
END_VAR
VAR
  t_on : TON;
  t_off : TOF;
  t_p : TP;
  t_q : TP;
  edge : F_TRIG;
  lock : SEMA;
  gap : HYSTERESIS;
  c_up : CTU_DINT;
  c_both : CTUD;
  loop : PID;
  slope : RAMP;
  area : INTEGRAL;
END_VAR
t_on(IN := a, PT := T#0s);
on0 := t_on.Q;
t_off(IN := a, PT := T#0s);
off0 := t_off.Q;
t_p(IN := a, PT := T#0s);
pulse0 := t_p.Q;
t_q(EN := b, IN := a, PT := T# 200ms);
pulse1 := t_q.Q AND t_q.ENO;
edge(CLK := b);
fell := edge.Q;
lock(CLAIM := a, RELEASE := b);
busy := lock.BUSY;
gap(XIN1 := INT_TO_REAL(x), XIN2 := 6.0, EPS := 4.0);
band := gap.Q;
between := GT(100, x, y);
c_up(CU := a, R := b AND x > 100, PV := 3);
up := c_up.CV;
c_both(CU := a, CD := b, R := FALSE, LD := FALSE, PV := 2);
both := c_both.CV;
mean := (x + y + 30000) / 3;
half := REAL_TO_INT(INT_TO_REAL(x) / 2.0);
seconds := TIME_TO_DINT(INT_TO_TIME(y) + T#1500ms);
last := 5;
rounds := 0;
FOR i := 1 TO last DO
  last := x MOD 4;
  rounds := rounds + 1;
END_FOR;
picked := MOVE(EN := b, IN := x);
loop(AUTO := a, PV := INT_TO_REAL(x MOD 50), SP := 20.0, X0 := 1.0, KP := 0.5, TR := 2.0, TD := 0.25, CYCLE := T#500ms);
control := loop.XOUT;
slope(RUN := a, X0 := 0.0, X1 := 8.0, TR := T#2s, CYCLE := T#500ms);
ramped := slope.XOUT;
area(RUN := a, R1 := b, XIN := 3.0, X0 := 1.0, CYCLE := T#500ms);
summed := area.XOUT;
END_PROGRAM

CONFIGURATION Config0
  RESOURCE Res0 ON PLC
    TASK task0(INTERVAL := T#20ms, PRIORITY := 0);
    PROGRAM instance0 WITH task0 : Corners;
  END_RESOURCE
END_CONFIGURATION
