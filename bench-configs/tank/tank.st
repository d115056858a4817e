(* Fills a tank between two levels, and watches the pump's feedback. *)
PROGRAM Tank
  VAR_INPUT
    level : INT;
    running : BOOL;
    acknowledge : BOOL;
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
END_PROGRAM
