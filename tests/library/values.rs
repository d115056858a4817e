//! Values of any size, held against plain collections.

use std::collections::BTreeSet;

use signals::seed::Rng;
use signals::{Signals, Values, Words};
use text::Source;

#[test]
fn a_row_of_words_is_a_set_of_bits() {
    for seed in 0..300 {
        let rng = &mut Rng::new(seed);
        let width = [60, 130, 3000][rng.below(3)];
        let [(mut row, one), (other_row, other)] = [(); 2].map(|()| {
            let (mut row, mut plain) = (Words::default(), BTreeSet::new());
            for _ in 0..rng.below(12) {
                let bit = plain.last().copied().filter(|_| rng.below(2) == 0);
                let bit = bit.unwrap_or_else(|| rng.below(width));
                row.set_bit(bit, plain.insert(bit) || !plain.remove(&bit));
            }
            (row, plain)
        });
        row.join(&other_row, |one, other| one ^ other);
        assert!(row.clone().into_ones().eq(&one ^ &other), "seed {seed}");
        // Rows with the same bits are equal, however long they once were.
        (&one ^ &other).into_iter().for_each(|bit| row.set_bit(bit, false));
        assert_eq!(row, Words::default(), "seed {seed}");
    }
}

#[test]
fn what_a_journal_stores_comes_back() {
    for (booleans, numbers) in [(3, 0), (512, 0), (481, 0), (10, 14), (20, 14), (2048, 256)] {
        let names = (0..booleans).map(|signal| format!("b{signal}"));
        let ranges = (0..numbers).map(|signal| format!("{{name: n{signal}, range: [-9, 900000]}}"));
        let source =
            Source::new("side", &format!("[{}]", Vec::from_iter(ranges.chain(names)).join(", ")));
        let mut side = Signals::new("input");
        text::yaml::parse(&source)
            .unwrap()
            .items()
            .iter()
            .for_each(|it| _ = side.declare(it).unwrap());
        assert_eq!((side.booleans(), side.numbers.len()), (booleans, numbers));

        let rng = &mut Rng::new(1);
        for wait in [None, Some(0), Some(864_000_000)] {
            let mut values = Values::default();
            for signal in 0..side.len() {
                let most = if signal < numbers { 900_000 } else { 2 };
                side.set(&mut values, signal, rng.below(most) as i32 - i32::from(most > 2));
            }
            let restored = side.restore(&side.store(&values, wait), wait.is_some());
            assert_eq!(restored, (values, wait.unwrap_or(0)), "{booleans} and {numbers}");
        }
    }
}
