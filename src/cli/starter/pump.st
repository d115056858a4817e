(* The program under test. Its variables are bound to the signals of pump.yaml by name. *)
FUNCTION_BLOCK Pump
VAR_INPUT
    start, stop, dry : BOOL;
    bench_reset : BOOL; (* only `scanbench codegen --logic` needs this one *)
END_VAR
VAR_OUTPUT
    run, alarm : BOOL;
END_VAR
alarm := (alarm AND (dry OR NOT stop)) OR (run AND dry);
run := (run OR start) AND NOT (stop OR dry OR alarm);
IF bench_reset THEN
    run := FALSE;
    alarm := FALSE;
END_IF;
END_FUNCTION_BLOCK
