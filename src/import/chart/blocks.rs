//! The standard function blocks that a register or two can stand for.

use spec::{Guard, StateId, Term};
use text::names::fold;

use super::evaluate::Evaluated;
use super::syntax::Expr;
use super::{Scan, Type, and, not};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Block {
    OnDelay,
    Edge { rising: bool },
    Bistable { set_wins: bool },
}

impl Scan<'_> {
    /// The kind of an instance, the state in which its output is true, and for an edge its memory.
    fn block(&mut self, found: usize) -> Evaluated<(Block, StateId, StateId)> {
        let (name, kind) = (self.variables[found].0.name.clone(), &self.variables[found].0.kind);
        let Type::Other(kind) = kind else {
            return Err(format!("`{name}` is no function block, and has no parts"));
        };
        let block = match fold(kind.rsplit('.').next().unwrap_or(kind)).as_str() {
            "ton" => Block::OnDelay,
            word @ ("r_trig" | "f_trig") => Block::Edge { rising: word == "r_trig" },
            word @ ("sr" | "rs") => Block::Bistable { set_wins: word == "sr" },
            _ => {
                return Err(format!(
                    "`{name}` is a {kind}; of the function blocks only TON, R_TRIG, F_TRIG, SR and RS can be imported"
                ));
            }
        };
        if self.variables[found].1.registers.is_empty() {
            self.variables[found].1.registers = match block {
                Block::OnDelay => vec![self.add_register(
                    &name,
                    ["idle", "done", "timing"].map(String::from).into(),
                    0,
                )],
                Block::Bistable { .. } => vec![self.add_flag(&name).machine],
                Block::Edge { .. } => {
                    let memory = self.add_flag(&format!("{name}_input"));

                    vec![self.add_flag(&name).machine, memory.machine]
                }
            };
        }
        let registers = &self.variables[found].1.registers;
        let [output, memory] =
            [0, registers.len() - 1].map(|which| StateId { machine: registers[which], state: 1 });
        Ok((block, output, memory))
    }

    pub(super) fn block_output(
        &mut self,
        found: usize,
        field: &str,
        line: usize,
    ) -> Evaluated<Guard> {
        if field.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(format!(
                "a specification cannot read single bits of `{}`",
                self.variables[found].0.name
            ));
        }
        let (_, output, _) = self.block(found)?;
        match fold(field).as_str() {
            "q" | "q1" => Ok(self.now(output, line)),
            _ => Err(format!(
                "of `{}` only the output Q can be read, not `{field}`",
                self.variables[found].0.name
            )),
        }
    }

    pub(super) fn call(
        &mut self,
        name: &str,
        inputs: &[(String, Expr)],
        condition: &Guard,
        line: usize,
    ) -> Evaluated<()> {
        let found = self.find(name).ok_or_else(|| {
            format!("`{name}` is called, but is no timer or edge that is declared")
        })?;
        let (block, output, memory) = self.block(found)?;
        let given = |names: &[&str]| {
            let found = inputs.iter().find(|input| names.contains(&input.0.as_str()));
            found.map(|input| &input.1).ok_or_else(|| {
                format!("the call of `{name}` does not give {}", names[0].to_uppercase())
            })
        };
        match block {
            Block::OnDelay => {
                // A second call could stop and start it within one scan.
                if let Some(other) =
                    self.variables[found].1.call.replace(line).filter(|&other| other != line)
                {
                    return Err(format!("the timer `{name}` is called in line {other} too"));
                }
                let delay = self.time(given(&["pt"])?).filter(|&delay| delay > 0);
                let delay =
                    delay.ok_or_else(|| format!("the time of `{name}` is no constant above 0"))?;
                let (runs, [idle, timing]) = (
                    self.condition(given(&["in"])?, line),
                    [0, 2].map(|state| StateId { state, ..output }),
                );
                let (running, is_idle) = (and(condition, &runs), self.now(idle, line));
                self.enter(timing, and(&running, &is_idle));
                self.enter(output, and(&running, &Guard::Term(Term::Lasted(timing, delay))));
                self.enter(idle, and(condition, &not(&runs)));
            }
            Block::Edge { rising } => {
                let (level, before) =
                    (self.condition(given(&["clk"])?, line), self.now(memory, line));
                let edge =
                    if rising { and(&level, &not(&before)) } else { and(&not(&level), &before) };
                self.set_flag(output, condition, &edge);
                self.set_flag(memory, condition, &level);
            }
            Block::Bistable { set_wins } => {
                let set = self.condition(given(&["s", "s1", "set", "set1"])?, line);
                let reset = self.condition(given(&["r", "r1", "reset", "reset1"])?, line);
                let mut cases = [(output, set), (StateId { state: 0, ..output }, reset)];
                cases.rotate_left(usize::from(set_wins));
                cases
                    .into_iter()
                    .for_each(|(state, when)| self.enter(state, and(condition, &when)));
            }
        }
        Ok(())
    }
}
