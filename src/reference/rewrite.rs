//! How the declarations of a program differ from its reference's, in ways that no step would show.

use iec::bind::Signal;
use text::names::listed;

use crate::Reference;
use crate::signal_list::Finder;
use crate::variables::Variables;

impl Reference {
    pub(crate) fn signals(&self) -> impl Iterator<Item = &Signal> {
        self.bound.inputs.iter().chain(&self.bound.outputs)
    }

    pub(crate) fn address_of(&self, signal: &Signal) -> Option<String> {
        let mut located = self.program.unit.located.iter();
        located
            .find(|var| var.address.cell() == signal.cell && var.len == 1)
            .map(|var| var.address.to_string())
    }

    /// The name of the elementary type that it is kept in.
    pub(crate) fn type_of(&self, signal: &Signal) -> String {
        let types = &self.program.unit.types;
        signal.number.map_or("BOOL".to_owned(), |ty| types.name(types.base(ty)).to_string())
    }

    fn undriven(&self) -> Vec<String> {
        let (unit, bound) = (&self.program.unit, &*self.bound);
        let usage = (*self.lowered).as_ref().ok().map(|it| &it.usage);
        Finder { unit, variables: &Variables::new(unit, bound), memory: &bound.memory, usage }
            .undriven(bound)
    }

    /// A sentence each. `original` has the same signals.
    pub fn departures_from(&self, original: &Self) -> Vec<String> {
        let (undriven, known) = (self.undriven(), original.undriven());
        let differing = |aspect: fn(&Self, &Signal) -> Option<String>| -> Vec<String> {
            let differ = |(own, other): &(&Signal, &Signal)| {
                aspect(self, own)
                    .zip(aspect(original, other))
                    .is_some_and(|(own, other)| own != other)
            };
            self.signals()
                .zip(original.signals())
                .filter(differ)
                .map(|it| it.1.name.clone())
                .collect()
        };
        let all = [
            (
                "Only the program under test reads these, and the bench does not drive them",
                undriven.into_iter().filter(|name| !known.contains(name)).collect(),
            ),
            (
                "Signals go by name, and these have other addresses than in the reference",
                differing(Self::address_of),
            ),
            (
                "These have other types than in the reference, and were compared as whole numbers",
                differing(|it, signal| Some(it.type_of(signal))),
            ),
        ];
        all.iter()
            .filter(|it| !it.1.is_empty())
            .map(|(what, names)| format!("{what}: {}", listed(names)))
            .collect()
    }
}
