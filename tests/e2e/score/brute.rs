//! Small random specifications, and an interpreter that tries every vector on them. It shares
//! nothing with the product, and reads only the form in which that writes specifications.

use std::collections::BTreeSet;

const INPUTS: usize = 3;

/// Machines m0.., states s0.., inputs i0.. and outputs o0..; it may never settle.
pub(super) fn random_spec(seed: u64) -> String {
    let mut state = seed.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let mut below = |bound: u64| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) % bound
    };
    let semantics = ["stable", "stable", "scan", "scan-delayed"][seed as usize % 4];
    let mut text =
        format!("semantics: {semantics}\ninputs: [i0, i1, i2]\noutputs: [o0, o1, o2]\nmachines:\n");
    let machines = 2 + below(2);
    for machine in 0..machines {
        text += &format!("  m{machine}:\n    states:\n");
        for state in 0..3 {
            text += &format!("      s{state}:\n");
            if below(3) > 0 {
                text += &format!("        outputs: [o{}]\n", (machine + below(2)) % 3);
            }
            text += "        transitions:\n";
            for rank in 0..=below(3) / 2 {
                let [one, other] =
                    [0, 1].map(|_| match (["", "not "][below(2) as usize], below(5)) {
                        (sign, 0) => format!("{sign}m{}.s{}", below(machines), below(3)),
                        (sign, _) => format!("{sign}i{}", below(3)),
                    });
                let operator = if below(6) == 0 { "or" } else { "and" };
                let to = (state + 1 + rank) % 3;
                text += &format!("          - {{to: s{to}, when: {one} {operator} {other}}}\n");
            }
        }
    }
    text
}

#[derive(Default)]
struct State {
    outputs: u8,
    /// The target, and the words of the guard.
    exits: Vec<(usize, Vec<String>)>,
}

pub(super) struct Brute {
    semantics: String,
    machines: Vec<Vec<State>>,
}

fn digit(word: &str, at: usize) -> usize {
    word[at..=at].parse().unwrap()
}

/// Takes an `or` of `and`s off the front of `words`.
fn holds(words: &mut &[String], at: &[usize], vector: usize) -> bool {
    let (mut any, mut all) = (false, true);
    loop {
        all &= operand(words, at, vector);
        match words.split_off_first().map(String::as_str) {
            Some("and") => {}
            Some("or") => (any, all) = (any || all, true),
            _ => return any || all,
        }
    }
}

fn operand(words: &mut &[String], at: &[usize], vector: usize) -> bool {
    match words.split_off_first().unwrap().as_str() {
        "not" => !operand(words, at, vector),
        "(" => holds(words, at, vector),
        "true" => true,
        "false" => false,
        word if word.starts_with('i') => vector >> digit(word, 1) & 1 == 1,
        word => at[digit(word, 1)] == digit(word, 4),
    }
}

impl Brute {
    pub(super) fn read(text: &str) -> Self {
        let (head, body) = text.split_once("machines:\n").unwrap();
        let semantics = head.lines().find_map(|line| line.strip_prefix("semantics: ")).unwrap();
        let mut machines: Vec<Vec<State>> = Vec::new();
        for line in body.lines().map(str::trim) {
            let state = machines.last_mut().and_then(|states| states.last_mut());
            if let Some(exit) = line.strip_prefix("- {to: ") {
                let guard = exit.split_once("when: ").map_or("true", |parts| parts.1);
                let guard = guard.replace(['}', '\''], "").replace('(', "( ").replace(')', " )");
                let words = guard.split(' ').map(str::to_owned).collect();
                state.unwrap().exits.push((digit(exit, 1), words));
            } else if let Some(list) = line.strip_prefix("outputs: [") {
                state.unwrap().outputs = list.split(", ").map(|name| 1 << digit(name, 1)).sum();
            } else if line.starts_with('m') {
                machines.push(Vec::new());
            } else if line.starts_with('s') && line != "states:" {
                machines.last_mut().unwrap().push(State::default());
            }
        }
        Self { semantics: semantics.to_owned(), machines }
    }

    fn scan(&self, at: &[usize], vector: usize) -> Vec<usize> {
        let next = |(states, &state): (&Vec<State>, &usize)| {
            let fired = states[state].exits.iter().find(|exit| holds(&mut &exit.1[..], at, vector));
            fired.map_or(state, |exit| exit.0)
        };
        self.machines.iter().zip(at).map(next).collect()
    }

    /// Where a step leads and what it shows, if it settles.
    fn step(&self, from: &[usize], vector: usize) -> Option<(Vec<usize>, u8)> {
        let mut to = self.scan(from, vector);
        if self.semantics == "stable" {
            (0..27).find(|_| {
                let next = self.scan(&to, vector);
                std::mem::replace(&mut to, next) == to
            })?;
        }
        let shown = if self.semantics == "scan-delayed" { from } else { &to };
        let active = self.machines.iter().zip(shown);
        let outputs = active.fold(0, |all, (states, &state)| all | states[state].outputs);
        Some((to, outputs))
    }

    fn start(&self) -> Option<Vec<usize>> {
        let initial = vec![0; self.machines.len()];
        if self.semantics == "stable" { Some(self.step(&initial, 0)?.0) } else { Some(initial) }
    }

    /// Whether both always settle and always show the same.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        let Some(start) = self.start().zip(other.start()) else { return false };
        let (mut seen, mut waiting) = (BTreeSet::from([start.clone()]), vec![start]);
        while let Some(from) = waiting.pop() {
            for vector in 0..1 << INPUTS {
                match self.step(&from.0, vector).zip(other.step(&from.1, vector)) {
                    Some((one, other)) if one.1 == other.1 => {
                        waiting.extend(Some((one.0, other.0)).filter(|to| seen.insert(to.clone())));
                    }
                    _ => return false,
                }
            }
        }
        true
    }
}
