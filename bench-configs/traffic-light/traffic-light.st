(* A traffic light with one timer for each phase. *)
FUNCTION_BLOCK Crossing
  VAR_INPUT
    hold : BOOL;
    bench_reset : BOOL; (* set by a test harness *)
  END_VAR
  VAR_OUTPUT
    red, amber, green : BOOL;
  END_VAR
  VAR
    phase : INT := 1;
    t_red : TON;
    t_ready : TON;
    t_green : TON;
    t_amber : TON;
  END_VAR

  IF bench_reset THEN
    phase := 1;
    t_red(IN := FALSE);
  END_IF;

  t_red(IN := phase = 1, PT := T#600ms);
  t_ready(IN := phase = 2, PT := T#400ms);
  t_green(IN := phase = 3, PT := T#800ms);
  t_amber(IN := phase = 4, PT := T#400ms);

  IF t_red.Q AND NOT hold THEN
    phase := 2;
  ELSIF (phase = 2) AND hold THEN
    phase := 1;
  ELSIF t_ready.Q THEN
    phase := 3;
  ELSIF (phase = 3) AND (hold OR t_green.Q) THEN
    phase := 4;
  ELSIF t_amber.Q THEN
    phase := 1;
  END_IF;

  red := phase <= 2;
  amber := (phase = 2) OR (phase = 4);
  green := phase = 3;
END_FUNCTION_BLOCK
