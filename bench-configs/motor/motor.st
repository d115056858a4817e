(* Switches a motor on and off, and supervises its check-back contact.
   Takes at most one transition a call. *)
FUNCTION_BLOCK SimpleMotor
VAR_INPUT
    Con : BOOL;      (* command: on *)
    Coff : BOOL;     (* command: off *)
    CACK : BOOL;     (* command: acknowledge the error *)
    chkbOn : BOOL;   (* check-back: the motor runs *)
    bench_reset : BOOL; (* set by a test harness: back to Stopped *)
END_VAR
VAR_OUTPUT
    ACT : BOOL;      (* contactor *)
    DriveOn : BOOL;  (* lamp: running *)
    DriveOff : BOOL; (* lamp: stopped *)
    ERR : BOOL;      (* lamp: error *)
END_VAR
VAR
    State : INT := 0;
END_VAR

(* Transitions *)
CASE State OF
    0: (* Stopped *)
        IF chkbOn THEN
            State := 90;
        ELSIF Con AND NOT Coff THEN
            State := 10;
        END_IF;
    10: (* Starting *)
        IF chkbOn THEN
            State := 20;
        END_IF;
    20: (* Running *)
        IF NOT chkbOn THEN
            State := 90;
        ELSIF Coff THEN
            State := 30;
        END_IF;
    30: (* Stopping *)
        IF NOT chkbOn THEN
            State := 0;
        END_IF;
    90: (* Error *)
        IF CACK AND NOT chkbOn THEN
            State := 0;
        END_IF;
END_CASE;
IF bench_reset THEN
    State := 0;
END_IF;

(* Outputs *)
CASE State OF
    0: (* Stopped *)
        ACT := FALSE; DriveOn := FALSE; DriveOff := TRUE; ERR := FALSE;
    10: (* Starting *)
        ACT := TRUE; DriveOn := FALSE; DriveOff := FALSE; ERR := FALSE;
    20: (* Running *)
        ACT := TRUE; DriveOn := TRUE; DriveOff := FALSE; ERR := FALSE;
    30: (* Stopping *)
        ACT := FALSE; DriveOn := FALSE; DriveOff := FALSE; ERR := FALSE;
    90: (* Error *)
        ACT := FALSE; DriveOn := FALSE; DriveOff := FALSE; ERR := TRUE;
END_CASE;
END_FUNCTION_BLOCK
