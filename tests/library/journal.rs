use campaign::Outcome;
use campaign::record::{Progress, Record, Tally};
use campaign::store::journal::{Journal, merged, read};

fn progress(number: u64) -> Record {
    let tally = Tally { steps: 10, covered: 7, ..Tally::default() };
    let (bench, done) = (format!("bench {}", number % 3), vec![[10 * number, 10 * number + 10]]);
    Record::Progress(Progress { at: 500 * number, bench, done, tally, ..Progress::default() })
}

#[test]
fn a_journal_cut_anywhere_gives_its_whole_records_and_takes_more() {
    let folder = tempfile::tempdir().unwrap();
    let (mut journal, _) = Journal::open(folder.path()).unwrap();
    (0..3).for_each(|number| journal.append(&progress(number)).unwrap());
    drop(journal);
    let path = folder.path().join("journal.log");
    let whole = std::fs::read(&path).unwrap();
    for length in 0..=whole.len() {
        std::fs::write(&path, &whole[..length]).unwrap();
        let (mut journal, records) = Journal::open(folder.path()).unwrap();
        assert_eq!(
            records.len(),
            whole[..length].iter().filter(|&&byte| byte == b'\n').count().saturating_sub(1)
        );
        journal.append(&progress(9)).unwrap();
        assert_eq!(read(folder.path()).unwrap().records.len(), records.len() + 1);
    }
}

#[test]
fn nothing_after_a_damaged_record_is_believed() {
    let folder = tempfile::tempdir().unwrap();
    let (mut journal, _) = Journal::open(folder.path()).unwrap();
    (0..3).for_each(|number| journal.append(&progress(number)).unwrap());
    let path = folder.path().join("journal.log");
    std::fs::write(&path, std::fs::read_to_string(&path).unwrap().replace("[10,20]", "[10,30]"))
        .unwrap();
    assert_eq!(read(folder.path()).unwrap().records.len(), 1);
}

#[test]
fn a_long_journal_stays_small_and_adds_up_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let (mut journal, _) = Journal::open(folder.path()).unwrap();
    for number in 0..100_000 {
        journal.append(&progress(number)).unwrap();
        journal.compact_if_long();
        assert!(
            number % 1000 != 0
                || folder.path().join("journal.log").metadata().unwrap().len() < 6 << 20
        );
    }
    let outcome = Outcome::of(merged(read(folder.path()).unwrap().records));
    assert_eq!((outcome.tally.steps, outcome.tally.covered), (1_000_000, 700_000));
    assert!(outcome.done.iter().eq(std::iter::once(0..1_000_000)));
}
