(* Fills a tank between two levels, and watches the pump's feedback. *)
FUNCTION_BLOCK Tank
  VAR_INPUT
    level : INT;
    running : BOOL;
    acknowledge : BOOL;
    bench_reset : BOOL; (* set by a test harness *)
  END_VAR
  VAR_OUTPUT
    pump : BOOL;
    alarm : BOOL;
    speed : INT;
  END_VAR
  VAR
    demand : BOOL;
    pressed : R_TRIG;
    feedback : TON;
  END_VAR

  pressed(CLK := acknowledge);
  IF pressed.Q THEN
    alarm := FALSE;
  END_IF;

  IF alarm OR (level >= 800) THEN
    demand := FALSE;
  ELSIF level < 200 THEN
    demand := TRUE;
  END_IF;

  IF bench_reset THEN
    alarm := FALSE;
    demand := FALSE;
  END_IF;

  feedback(IN := demand AND NOT running, PT := T#400ms);
  IF feedback.Q THEN
    alarm := TRUE;
    demand := FALSE;
  END_IF;

  pump := demand;
  IF NOT pump THEN
    speed := 0;
  ELSIF running THEN
    speed := 1400;
  ELSE
    speed := 600;
  END_IF;
END_FUNCTION_BLOCK
