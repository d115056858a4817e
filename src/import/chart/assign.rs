//! Statements, as cases of registers.

use spec::{Guard, StateId};

use super::evaluate::{Evaluated, not_plain, whole};
use super::syntax::{Expr, Statement};
use super::{Role, Scan, Type, and, not};

impl Scan<'_> {
    /// The register of a variable that the chart assigns, with a state for each of its values.
    pub(super) fn register_of(&mut self, found: usize) -> usize {
        if let Some(&register) = self.variables[found].1.registers.first() {
            return register;
        }
        let variable = self.variables[found].0.clone();
        let initial = variable
            .initial
            .as_ref()
            .map_or(Some(0), |given| whole(&self.constant(given, 0)?))
            .unwrap_or_else(|| {
                self.remarks.refuse(
                    variable.line,
                    format!("the initial value of `{}` is no whole constant", variable.name),
                );
                0
            });
        let (values, is_bool) = (
            &mut self.variables[found].1.values,
            matches!(variable.kind, Type::Bool | Type::Inferred),
        );
        values.insert(initial);
        if is_bool {
            *values = [0, 1].into();
        }
        let state = |&value: &i32| {
            if is_bool {
                ["off", "on"][value as usize].to_owned()
            } else {
                format!("is_{value}").replace('-', "minus_")
            }
        };
        let (states, first) = (
            values.iter().map(state).collect(),
            values.range(..initial).count().min(values.len() - 1),
        );
        let register = self.add_register(&variable.name, states, first);
        self.variables[found].1.registers.push(register);
        register
    }

    /// Runs `code` if `condition` holds.
    pub(crate) fn run(&mut self, code: &[Statement], condition: &Guard) {
        for statement in code {
            let (line, done) = match statement {
                Statement::Assign(line, name, value) => {
                    (line, self.assign(name, value, condition, *line))
                }
                Statement::Call(line, name, inputs) => {
                    (line, self.call(name, inputs, condition, *line))
                }
                Statement::If(line, branches) => {
                    // No branch runs before all the conditions ahead of it have been tested.
                    let tests: Vec<Guard> =
                        branches.iter().map(|branch| self.condition(&branch.0, *line)).collect();
                    let mut open = condition.clone();
                    for (test, (_, body)) in tests.iter().zip(branches) {
                        self.run(body, &and(&open, test));
                        open = and(&open, &not(test));
                    }
                    continue;
                }
            };
            done.unwrap_or_else(|why| self.remarks.refuse(*line, why));
        }
    }

    fn target(&mut self, name: &str) -> Evaluated<usize> {
        let found = self.find(name).ok_or_else(|| match name.split_once('.') {
            Some((whole, _)) if self.find(whole).is_some() => {
                format!("`{name}` is assigned, which is a part of `{whole}`")
            }
            _ => format!("`{name}` is not declared"),
        })?;
        match (&self.variables[found].0.kind, self.variables[found].0.role) {
            (_, Role::Input) => Err(format!("the chart assigns its input `{name}`")),
            (_, Role::Constant) => Err(format!("the chart assigns the constant `{name}`")),
            (Type::Time, _) => Err(not_plain(name, "TIME")),
            (Type::Other(kind), _) => Err(not_plain(name, kind)),
            _ => Ok(found),
        }
    }

    pub(crate) fn assign_truth(
        &mut self,
        name: &str,
        value: &Guard,
        condition: &Guard,
    ) -> Evaluated<()> {
        let found = self.target(name)?;
        if self.variables[found].0.kind != Type::Bool {
            return Err(format!("`{name}` is switched on and off, but is no Boolean"));
        }
        let machine = self.register_of(found);
        self.set_flag(StateId { machine, state: 1 }, condition, value);
        Ok(())
    }

    fn assign(
        &mut self,
        name: &str,
        value: &Expr,
        condition: &Guard,
        line: usize,
    ) -> Evaluated<()> {
        let found = self.target(name)?;
        if self.variables[found].0.kind == Type::Bool {
            let value = self.condition(value, line);
            return self.assign_truth(name, &value, condition);
        }
        let machine = self.register_of(found);
        let constant = self.constant(value, 0).as_ref().and_then(whole);
        if let (Type::Whole(Some(range)), Some(constant)) =
            (&self.variables[found].0.kind, constant)
            && !range.contains(&constant)
        {
            return Err(format!("`{name}` gets {constant}, which it cannot hold"));
        }
        let state = constant.and_then(|constant| {
            self.variables[found].1.values.iter().position(|&value| value == constant)
        });
        let state = state
            .ok_or_else(|| format!("the number `{name}` gets a value that is no whole constant"))?;
        self.enter(StateId { machine, state }, condition.clone());
        Ok(())
    }
}
