use bench::{Bench, BenchFile};
use signals::seed::Rng;
use text::Source;

use crate::support::{damaged, example, rounds};

/// Nothing here opens a device.
#[test]
fn damaged_bench_files_give_errors_and_never_panic() {
    let benches = [
        include_str!("../../bench-configs/motor/bench-dcon.yaml"),
        include_str!("../../bench-configs/motor/bench-firmata.yaml"),
        include_str!("../../bench-configs/motor/bench-opcua.yaml"),
        include_str!("../../bench-configs/motor/bench-rtu.yaml"),
    ];
    let (model, rng, mut counts) = (example("motor/motor"), &mut Rng::new(1), [0; 2]);
    for _ in 0..rounds(3000) {
        let source =
            Source::new("test.yaml", &damaged(benches[rng.below(benches.len())].into(), rng));
        let error = BenchFile::parse(&source)
            .and_then(|file| {
                Bench::new(&file, &(model.clone() as _), oracle::Oracle::scans_to_settle(&*model))
            })
            .err();
        counts[usize::from(error.is_some())] += 1;
        if let Some(error) = error {
            assert!(error.to_string().contains("test.yaml:") && !error.help.is_empty(), "{error}");
        }
    }
    assert!(counts[0] > 50 && counts[1] > 1000, "{counts:?}");
}

#[test]
fn damaged_programs_give_errors_and_never_panic() {
    let programs = [
        include_str!("../../bench-configs/tank/tank.st"),
        include_str!("../../firmware-sim/src/tests/conveyor.st"),
    ];
    let (rng, mut counts) = (&mut Rng::new(2), [0; 2]);
    for _ in 0..rounds(1000) {
        let text = damaged(programs[rng.below(programs.len())].into(), rng);
        counts[usize::from(firmware_sim::Program::compile(&text).is_err())] += 1;
    }
    assert!(counts[0] > 10 && counts[1] > 500, "{counts:?}");
}
