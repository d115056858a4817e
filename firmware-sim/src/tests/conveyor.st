(* Much of the language in one file. (* Comments nest. *) *)
{attribute 'qualified_only'}
TYPE
    Mode : (Idle, Run := 5, Jam);
    Lamp : (Idle, Lit) BYTE;
    Row : ARRAY[1..SLOTS] OF INT := [2(7), 1];
    Count : DINT := 40;
    Part : STRUCT weight : REAL := 1.5; row : Row; END_STRUCT;
END_TYPE

FUNCTION Sum : DINT
VAR_INPUT row : Row; bonus : INT := 100; END_VAR
VAR i : INT; END_VAR
FOR i := 1 TO SLOTS DO Sum := Sum + row[i]; END_FOR
Sum := Sum + bonus;
END_FUNCTION

function_block Zähler // any case, any script
var_input 起動 : bool; end_var
var_in_out total : Count; end_var
var_output full : bool; end_var
var edge : r_trig; end_var
edge(CLK := 起動, Q => );
if edge.q then TOTAL := total + 1; end_if
full := total > 40;
end_function_block

PROGRAM Conveyor
VAR_EXTERNAL total : Count; END_VAR
VAR RETAIN mode : Mode; lamp : Lamp := Lamp#Lit; END_VAR
VAR
    start AT %IX0.0 : BOOL;
    motor AT %QX0.0 : BOOL;
    sums AT %QW0 : ARRAY[0..1] OF INT;
    status AT %MW3 : WORD := 16#8000;
    part : Part := (row := [1, 2, 3]);
    fresh : Row;
    counter : ZÄHLER;
    delay : TON := (PT := T#1.5s);
END_VAR
counter(起動 := start, total := total, full => status.2);
delay(IN := mode = Mode.Run);
CASE mode OF
    Idle: IF start THEN mode := Run; END_IF; /* `Idle` is also a Lamp */
    Mode#Run, Mode.Jam: motor S= delay.Q;
ELSE lamp := Idle;
END_CASE;
sums[0] := DINT_TO_INT(Sum(part.row, 10 / SEL(start, 1, 2)));
sums[1] := TO_INT(Sum(row := fresh)) + REAL_TO_INT(part.weight * 2);
WHILE FALSE DO EXIT; END_WHILE;
REPEAT CONTINUE; UNTIL TRUE END_REPEAT;
END_PROGRAM

CONFIGURATION Config0
    VAR_GLOBAL total : Count; END_VAR
    VAR_GLOBAL CONSTANT SLOTS : INT := 1 + 2; END_VAR
    RESOURCE Res0 ON PLC
        TASK cycle(INTERVAL := T#20ms, PRIORITY := 0);
        PROGRAM instance WITH cycle : Conveyor;
    END_RESOURCE
END_CONFIGURATION
