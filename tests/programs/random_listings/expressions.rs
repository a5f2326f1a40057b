//! Expressions of each kind. A form that the scope does not allow gives `None`.

use crate::Generator;
use crate::scope::{Kind, LABELS, Label, NAMES, Right, Scope};

/// A place, and the variable that it lies in, or `self`.
pub type Owned = (String, &'static str);

impl Generator {
    pub fn name(&mut self) -> &'static str {
        NAMES[self.rng.usize(..NAMES.len())]
    }

    pub fn label(&mut self, is_loop: bool, has_value: bool) -> Label {
        Label { name: LABELS[self.rng.usize(..LABELS.len())], is_loop, has_value }
    }

    pub fn place(&mut self, scope: &Scope, kind: Kind, least: Right) -> Option<Owned> {
        let variables = scope.variables(kind, least).into_iter().map(|it| (it.place(), it.name));
        let fields: &[&str] = match kind {
            _ if scope.this < least => &[],
            Kind::Number => &["self.sum", "self.k"],
            Kind::Set => &["self.mine"],
            Kind::Row => &["self.slots"],
            _ => &[],
        };
        let all = Vec::from_iter(variables.chain(fields.iter().map(|&it| (it.into(), "self"))));
        if kind == Kind::Number
            && self.below(4) == 0
            && let Some((row, owner)) = self.place(scope, Kind::Row, least)
        {
            return Some((format!("{row}[{}]", self.index(scope)), owner));
        }
        self.one_of(&all)
    }

    fn value_in(&mut self, scope: &Scope, kind: Kind) -> Option<String> {
        self.place(scope, kind, Right::Read).map(|(place, _)| place)
    }

    /// Now and then it is out of bounds.
    pub fn index(&mut self, scope: &Scope) -> String {
        format!("{} as usize % {}", self.operand(scope), if self.below(12) == 0 { 3 } else { 2 })
    }

    pub fn expression(&mut self, scope: &Scope, kind: Kind) -> String {
        match kind {
            Kind::Number => self.number(scope),
            Kind::Flag => self.flag(scope),
            Kind::Register => self.register(scope),
            Kind::Set => self.set(scope),
            Kind::Maybe => self.maybe(scope),
            Kind::Row => format!("[{}, {}]", self.number(scope), self.number(scope)),
            Kind::Bare => self.below(3).to_string(),
        }
    }

    /// A number that needs no parentheses around it.
    pub fn operand(&mut self, scope: &Scope) -> String {
        match self.below(5) {
            0 => format!("({})", self.number(scope)),
            1 => self.grown(|this| this.call_like(scope)).unwrap_or_else(|| self.leaf(scope)),
            _ => self.leaf(scope),
        }
    }

    fn leaf(&mut self, scope: &Scope) -> String {
        let leaf = match self.below(12) {
            0..3 if scope.may_access => Some(self.read(scope)),
            3 if scope.this == Right::Write => Some("self.next()".into()),
            4 if scope.this >= Right::Read => Some("self.peek()".into()),
            5 => self.value_in(scope, Kind::Set).map(|set| format!("({set}.len() as u32)")),
            6 => self
                .value_in(scope, Kind::Bare)
                .map(|it| format!("(width({it}) + {it} as u32 % 5)")),
            _ => self.value_in(scope, Kind::Number),
        };
        leaf.unwrap_or_else(|| format!("{}u32", self.below(4)))
    }

    pub fn number(&mut self, scope: &Scope) -> String {
        let compound = |this: &mut Self| match this.below(5) {
            0 | 1 => this.call_like(scope),
            2 => this.with_control(scope),
            _ => Some(this.arithmetic(scope)),
        };
        let grown = (self.below(3) > 0).then(|| self.grown(compound)).flatten();
        grown.unwrap_or_else(|| self.leaf(scope))
    }

    fn arithmetic(&mut self, scope: &Scope) -> String {
        let a = self.operand(scope);
        let b = self.operand(scope);
        match self.below(8) {
            0 => format!("{a} + {b} * {} % 7", self.operand(scope)),
            1 => format!("{a} + 2 - {b} % 4"),
            2 => format!("{a} ^ {b} << 1"),
            3 => format!("({a} as u8 ^ {b} as u8) as u32"),
            _ => format!("{a} + 3 * {b}"),
        }
    }

    fn call_like(&mut self, scope: &Scope) -> Option<String> {
        let name = self.name();
        let accesses = scope.may_access;
        Some(match self.below(23) {
            0 if accesses => format!("tick({})", self.number(scope)),
            1 => format!("same({})", self.number(scope)),
            2 => format!("{}.min({})", self.operand(scope), self.number(scope)),
            3 => {
                format!("{}.abs_diff({})", self.value_in(scope, Kind::Number)?, self.number(scope))
            }
            4 => format!("{}[{}]", self.expression(scope, Kind::Row), self.index(scope)),
            5 => format!("({}, {}).{}", self.number(scope), self.number(scope), self.below(2)),
            6 => format!("u32::from({})", self.flag(scope)),
            7 => format!("{}.unwrap_or({})", self.maybe(scope), self.number(scope)),
            8 => {
                let body = self.number(&scope.pure().with(name, Kind::Number, Right::Read));
                format!("{}.map_or(1, |{name}: u32| {body})", self.maybe(scope))
            }
            9 if self.has_registers(scope) => {
                let test =
                    self.flag(&scope.without_jumps().with(name, Kind::Register, Right::Read));
                format!("({}.count(|{name}| {test}) as u32)", self.set(scope))
            }
            10 if self.has_registers(scope) => {
                "(p.pass().sum(|word| n(word) as usize) as u32)".into()
            }
            11 if accesses => self.exchange(scope),
            12 => {
                let name = self.one_of(&scope.variables(Kind::Number, Right::Read))?.name;
                format!("(format!(\"{{{name}:b}}\").len() as u32)")
            }
            13 => format!("same(const {{ {} + 1u32 }})", self.below(4)),
            14 => format!("same(unsafe {{ {} }})", self.leaf(&scope.pure())),
            15 => {
                let body = self.leaf(&scope.pure().with(name, Kind::Number, Right::Read));
                format!(
                    "same((|({name}, _): (u32, u8)| {body})(({}, 0)))",
                    self.leaf(&scope.pure())
                )
            }
            16.. if accesses => self.call(scope)?,
            _ => return None,
        })
    }

    fn with_control(&mut self, scope: &Scope) -> Option<String> {
        Some(match self.below(7) {
            0 => {
                let (condition, inner) = self.condition(scope);
                format!(
                    "if {condition} {{ {} }} else {{ {} }}",
                    self.number(&inner),
                    self.number(scope)
                )
            }
            1 => self.choice(scope, Self::number),
            2 => {
                let jump = self.jump(scope)?;
                format!("if {} {{ {jump} }} else {{ {} }}", self.flag(scope), self.number(scope))
            }
            3 => {
                let label = self.label(false, true);
                format!("{}: {}", label.name, self.block_with_value(&scope.inside(label.clone())))
            }
            4 if scope.may_access => {
                let label = self.label(true, true);
                let name = label.name;
                let inner = scope.inside(label);
                let value = self.operand(&inner);
                let body = self.block(&inner);
                format!("{name}: loop {{ if !fuel() {{ break {value} }} {body} }}")
            }
            _ => self.block_with_value(scope),
        })
    }

    /// A `match`, with what `body` writes in each arm.
    pub fn choice(&mut self, scope: &Scope, body: fn(&mut Self, &Scope) -> String) -> String {
        let name = self.name();
        let inner = scope.with(name, Kind::Number, Right::Read);
        let (value, first, last) = if self.rng.bool() {
            (self.operand(scope), "0 | 3", format!("{name} @ 1.."))
        } else {
            (self.maybe(scope), "None", format!("Some({name})"))
        };
        let (guard, inner) = self.binding_guard(&inner);
        let a = body(self, scope);
        let b = body(self, &inner);
        let c = body(self, scope);
        let off = if self.below(6) == 0 { "#[cfg(any())] _ => panic!()," } else { "" };
        format!("match {value} {{\n{off}{first} => {a},\n{last} if {guard} => {b},\n_ => {c},\n}}")
    }

    /// A guard that may be a chain with an `if let` in it, and the scope of its arm.
    fn binding_guard(&mut self, scope: &Scope) -> (String, Scope) {
        if self.rng.bool() {
            return (self.guard(scope), scope.clone());
        }
        let name = self.name();
        let inner = scope.with(name, Kind::Number, Right::Read);
        let mut guard = format!("let Some({name}) = {}.checked_sub(1)", self.leaf(&scope.pure()));
        if self.rng.bool() {
            guard = format!("({}) && {guard} && ({})", self.guard(scope), self.guard(&inner));
        }
        (guard, inner)
    }

    /// It has no access, so it gets little of the budget.
    fn guard(&mut self, scope: &Scope) -> String {
        let share = self.budget.min(1);
        let budget = std::mem::replace(&mut self.budget, share);
        let guard = self.flag(&scope.pure());
        self.budget += budget - share;
        guard
    }

    /// What may follow `if` or `while`, and the scope in which it holds.
    pub fn condition(&mut self, scope: &Scope) -> (String, Scope) {
        if self.below(3) > 0 {
            return (self.flag(scope), scope.clone());
        }
        let name = self.name();
        let inner = scope.with(name, Kind::Number, Right::Read);
        let more = self.rng.bool().then(|| format!(" && ({})", self.flag(&inner)));
        (format!("let Some({name}) = {}{}", self.maybe(scope), more.unwrap_or_default()), inner)
    }

    pub fn flag(&mut self, scope: &Scope) -> String {
        let grown = self.rng.bool().then(|| self.grown(|this| this.compound_flag(scope))).flatten();
        grown.unwrap_or_else(|| match (self.below(4), self.value_in(scope, Kind::Flag)) {
            (0, _) if scope.may_access => self.swap(scope),
            (1, Some(flag)) => flag,
            (2, _) => format!("{} % 2 == 0", self.operand(scope)),
            _ => format!("{} >= {}", self.operand(scope), self.operand(scope)),
        })
    }

    fn compound_flag(&mut self, scope: &Scope) -> Option<String> {
        let name = self.name();
        let accesses = scope.may_access;
        Some(match self.below(11) {
            0 => format!("{} && {}", self.flag(scope), self.flag(scope)),
            1 => format!("{} || {}", self.flag(scope), self.flag(scope)),
            2 => format!("!({})", self.flag(scope)),
            3 => format!("({}) ^ ({})", self.flag(scope), self.flag(scope)),
            4 => {
                let guard = self.guard(&scope.with(name, Kind::Number, Right::Read));
                format!("matches!({}, Some({name}) if {guard})", self.maybe(scope))
            }
            5 if self.has_registers(scope) => {
                let (set, owner) = self.place(scope, Kind::Set, Right::Read)?;
                format!("{set}.contains({})", self.register(&scope.limited(owner, Right::Read)))
            }
            6 if accesses => {
                format!("parity({}) == parity({})", self.leaf(&scope.pure()), self.simple_read())
            }
            // At the start of a statement it would end at its brace.
            7 => format!("{} * 2 >= {}", self.with_control(scope)?, self.operand(scope)),
            8.. if accesses => {
                let (items, kind) = self.items(scope);
                let test = self.flag(&scope.without_jumps().with(name, kind, Right::Read));
                let search = if self.rng.bool() { "any" } else { "all" };
                format!("{items}.{search}(|{name}| {test})")
            }
            _ => return None,
        })
    }

    /// What a loop or a search goes over, and the kind of its items.
    pub fn items(&mut self, scope: &Scope) -> (String, Kind) {
        let (items, kind) = match self.below(if self.has_variables { 3 } else { 7 }) {
            0 => (format!("({} % 2..3)", self.operand(scope)), Kind::Number),
            1 => (format!("(1..={} % 3).rev()", self.operand(scope)), Kind::Number),
            2 => ("(0..2u32)".into(), Kind::Number),
            _ => (self.set(scope), Kind::Register),
        };
        let name = self.name();
        // An adapter's closure lasts as long as the loop, so it must borrow nothing.
        let inner = scope.without_jumps().all_limited(Right::None).with(name, kind, Right::Read);
        match self.below(8) {
            0 => (format!("{items}.filter(|&{name}| {})", self.flag(&inner)), kind),
            1 => {
                let mapped = format!("{} + {}", self.simple_read(), self.operand(&inner));
                (format!("{items}.map(|{name}| {mapped})"), Kind::Number)
            }
            _ => (items, kind),
        }
    }

    pub fn register(&mut self, scope: &Scope) -> String {
        let compound = |this: &mut Self| {
            let name = this.name();
            Some(match this.below(5) {
                0 => format!("(if {} {{ p.local(1) }} else {{ p.local(2) }})", this.flag(scope)),
                1 => {
                    let inner = scope.without_jumps().with(name, Kind::Register, Right::Read);
                    let set = this.set(scope);
                    let test = this.flag(&inner);
                    format!("{set}.find(|&{name}| {test}).unwrap_or(p.local(3))")
                }
                2 => "p.pick(&p.registers())".into(),
                _ => format!("p.local(1 + {} as usize % 3)", this.operand(scope)),
            })
        };
        let grown = (self.below(4) == 0).then(|| self.grown(compound)).flatten();
        let known = grown.or_else(|| self.value_in(scope, Kind::Register));
        known.unwrap_or_else(|| format!("p.local({})", 1 + self.below(3)))
    }

    pub fn word(&mut self, scope: &Scope) -> String {
        match self.below(4) {
            0 => format!("p.read({})", self.register(scope)),
            _ => format!("Word::from_number({})", self.number(scope)),
        }
    }

    pub fn set(&mut self, scope: &Scope) -> String {
        match (self.below(3), self.value_in(scope, Kind::Set)) {
            (0, Some(set)) => format!("{set}.members()"),
            (1, Some(set)) => format!("p.registers().except(&{set})"),
            _ => "p.registers()".into(),
        }
    }

    pub fn maybe(&mut self, scope: &Scope) -> String {
        match (self.below(5), self.value_in(scope, Kind::Maybe)) {
            (0, _) if self.has_registers(scope) => {
                format!("p.read({}).number()", self.register(scope))
            }
            (1, _) if scope.may_access => {
                let name = self.name();
                let test = self.flag(&scope.without_jumps().with(name, Kind::Number, Right::Read));
                format!("(0..3u32).find(|&{name}| {test})")
            }
            (2 | 3, Some(maybe)) => maybe,
            _ => format!("{}.checked_sub(1)", self.operand(scope)),
        }
    }
}
