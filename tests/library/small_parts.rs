//! Small readers and estimates, each by itself.

use std::time::Duration;

use analysis::plan::wait_column::{speaks_of_time, unit_of, wait};
use bench::miswiring::numbered;
use campaign::forecast::{Forecast, Measured};
use oracle::Step;
use text::parse_duration;

#[test]
fn times_are_taken_as_people_type_them() {
    for text in ["90s", "1,5m", "1.5 min", "T#1m30s", "TIME#1m_30s", "lt#90_000MS", " 1m 30s "] {
        assert_eq!(parse_duration(text), Ok(Duration::from_secs(90)), "{text}");
    }
    assert_eq!(parse_duration("0,250s"), Ok(Duration::from_millis(250)));
    assert!(parse_duration("1,500ms").unwrap_err().contains("comma"));
    assert!(parse_duration("1 5s").unwrap_err().contains("space"));
    assert!(parse_duration("90").unwrap_err().contains("unit"));
}

#[test]
fn waits_are_read_as_people_write_them() {
    let read = |heading, cell| wait(cell, unit_of(heading).unwrap()).ok();
    assert_eq!(read("Wait (ms)", "400"), Some(400));
    assert_eq!(read("bench.wait_ms", "400,0"), Some(400));
    assert_eq!(read("WAIT TIME [s]", "0,4"), Some(400));
    assert_eq!(read("wait in min", "2"), Some(120_000));
    assert_eq!(read("wait", "T#1.5s"), Some(1500));
    for (heading, cell) in [
        ("wait", "400"),
        ("wait_s", "1,500"),
        ("wait_ms", "0.5"),
        ("wait_ms", "-1"),
        ("wait_h", "241"),
    ] {
        assert_eq!(read(heading, cell), None, "{heading}: {cell}");
    }
    assert_eq!(unit_of("wait (ticks)"), None);
    assert!(["wait (ticks)", "Delay", "t [ms]", "Wartezeit"].into_iter().all(speaks_of_time));
    assert!(!["step", "comment"].into_iter().any(speaks_of_time));
}

#[test]
fn places_are_neighbours_across_words_but_not_across_tables() {
    let follows =
        |one, other| numbered(one).map(|(stem, number)| (stem, number + 1)) == numbered(other);
    assert!(follows("coil 9", "Coil  10") && follows("holding 3.15", "holding 4.0"));
    assert!(!follows("coil 9", "discrete 10") && !follows("holding 0.0", "holding 1"));
    assert_eq!(numbered("ns=2;s=Con"), None);
}

#[test]
fn an_early_wait_is_not_taken_for_the_pace_of_every_step() {
    let (step, mut measured) =
        (Step::travel(<_>::default(), <_>::default(), <_>::default()), Measured::default());
    let (wait, mut forecast) = (Duration::from_secs(2), Forecast::new(Duration::from_secs(6)));
    measured.add(&step, wait, wait);
    forecast.update("rack", measured);
    assert_eq!(forecast.seconds(1000.0, false), None);
    (0..10).for_each(|_| measured.add(&step, Duration::from_millis(10), Duration::ZERO));
    forecast.update("rack", measured);
    assert_eq!(forecast.seconds(1000.0, false), Some(14.0));
}
