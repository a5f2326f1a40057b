//! Statements and blocks.

use crate::scope::{Kind, Right, Scope};
use crate::{Generator, LISTING_ONLY};

const DECLARED: &[(Kind, &str)] = &[
    (Kind::Number, "u32"),
    (Kind::Number, "u32"),
    (Kind::Number, "_"),
    (Kind::Flag, "bool"),
    (Kind::Maybe, "Option<u32>"),
    (Kind::Row, "[u32; 2]"),
    (Kind::Bare, "_"),
    (Kind::Register, "Register"),
    (Kind::Set, "Registers"),
];

impl Generator {
    /// Shows some of the variables, so that the others die.
    pub fn ticks(&mut self, scope: &Scope) -> String {
        let kinds = [Kind::Number, Kind::Flag, Kind::Bare];
        let all = kinds.into_iter().flat_map(|kind| scope.variables(kind, Right::Read));
        let shown = all.filter(|_| scope.may_access && self.rng.bool());
        shown.map(|it| format!("tick({} as u32);\n", it.place())).collect()
    }

    fn statements(&mut self, scope: &mut Scope) -> String {
        (0..1 + self.below(2)).map(|_| self.statement(scope)).collect()
    }

    pub fn block(&mut self, scope: &Scope) -> String {
        let mut inner = scope.clone();
        format!("{{\n{}{}}}", self.statements(&mut inner), self.ticks(&inner))
    }

    pub fn block_with_value(&mut self, scope: &Scope) -> String {
        let mut inner = scope.clone();
        format!("{{\n{}{}\n}}", self.statements(&mut inner), self.number(&inner))
    }

    pub fn statement(&mut self, scope: &mut Scope) -> String {
        let attribute = match self.below(24) {
            0 => return format!("#[cfg(any())] {}\n", self.block(&scope.pure())),
            1 => format!("{LISTING_ONLY}#[line(\"a line\")]\n"),
            _ => String::new(),
        };
        let compound = |this: &mut Self| match this.below(10) {
            0..3 => Some(this.declaration(scope)),
            3..6 => this.effect(scope),
            6 | 7 => this.branching(scope),
            _ => this.repetition(scope),
        };
        let grown = self.grown(compound).or_else(|| self.effect(scope));
        grown.map(|statement| format!("{attribute}{statement}\n")).unwrap_or_default()
    }

    fn declaration(&mut self, scope: &mut Scope) -> String {
        let name = self.name();
        let (kind, ty) = DECLARED[self.rng.usize(..DECLARED.len())];
        let needs_process = matches!(kind, Kind::Register | Kind::Set);
        let (kind, ty) =
            if needs_process && !self.has_registers(scope) { DECLARED[0] } else { (kind, ty) };
        let (right, mutable) =
            if self.below(4) > 0 { (Right::Write, "mut ") } else { (Right::Read, "") };
        let ty = if self.rng.bool() { format!(": {ty}") } else { String::new() };
        let value = self.expression(scope, kind);
        let text = match self.below(11) {
            0 => format!("let ({mutable}{name}, _) = ({value}, {});", self.number(scope)),
            1 => {
                // Its value must not mention it, nor a namesake that it hides.
                let before = scope.with(name, kind, Right::None);
                let [a, b] = [(); 2].map(|()| self.expression(&before, kind));
                let test = self.flag(&before);
                format!(
                    "let {mutable}{name}{ty};\nif {test} {{ {name} = {a} }} else {{ {name} = {b} }}"
                )
            }
            2 if scope.returns.is_some() => {
                let jump = self.jump(scope).unwrap_or_default();
                let test = self.maybe(scope);
                format!("let (Some(1..), {mutable}{name}) = ({test}, {value}) else {{ {jump} }};")
            }
            3 => format!("let [.., {mutable}{name}] = [{value}];"),
            4 => format!("let ({mutable}{name} @ _, ..) = ({value}, {});", self.number(scope)),
            5 if kind == Kind::Number => {
                let left = self.number(scope);
                format!(
                    "let Pair {{ right: {mutable}{name}, .. }} = Pair {{ left: {left}, right: {value} }};"
                )
            }
            _ => format!("let {mutable}{name}{ty} = {value};"),
        };
        *scope = scope.with(name, kind, right);
        text
    }

    fn effect(&mut self, scope: &Scope) -> Option<String> {
        let accesses = scope.may_access;
        let target = |this: &mut Self, kind| this.place(scope, kind, Right::Write);
        Some(match self.below(29) {
            0..3 => format!("{} = {} % 50;", target(self, Kind::Number)?.0, self.operand(scope)),
            3..6 => format!("{} += {};", target(self, Kind::Number)?.0, self.number(scope)),
            6 => {
                let a = target(self, Kind::Number)?.0;
                let b = target(self, Kind::Number)?.0;
                format!("({a}, {b}) = ({}, {});", self.number(scope), self.number(scope))
            }
            7 | 8 if self.has_registers(scope) => {
                let (kind, _) = self.one_of(DECLARED)?;
                format!("{} = {};", target(self, kind)?.0, self.expression(scope, kind))
            }
            9 => {
                let (bare, _) = target(self, Kind::Bare)?;
                match self.below(3) {
                    // This alone makes it a `u8`.
                    0 if accesses => format!("tick(byte({bare}));"),
                    _ => format!(
                        "if {} {{ {bare} += 100 }} else {{ {bare} -= 1 }}",
                        self.flag(scope)
                    ),
                }
            }
            10 | 11 if self.has_registers(scope) => {
                let (set, owner) = target(self, Kind::Set)?;
                let member = self.register(&scope.limited(owner, Right::None));
                format!("{set}.{}({member});", if self.below(3) > 0 { "insert" } else { "remove" })
            }
            12 if scope.this == Right::Write => {
                format!("self.list.push({});", self.number(&scope.limited("self", Right::Read)))
            }
            13 if scope.this == Right::Write => {
                let index = self.index(&scope.limited("self", Right::Read));
                format!("*self.slot({index}) += {};", self.number(scope))
            }
            14 if accesses => ["p.wait();", "p.queue();", "p.fence();"][self.rng.usize(..3)].into(),
            15 if accesses => format!("{};", self.call(scope)?),
            16 => format!("assert!({} || {} < 3);", self.flag(scope), self.operand(scope)),
            17 if accesses => format!("p.assume({});", self.flag(scope)),
            18..21 if accesses => {
                format!("debug_assert_ne!(tick({}), 7777);", self.operand(&scope.pure()))
            }
            21 | 22 if accesses => self.write(scope),
            23 => {
                let left = target(self, Kind::Number)?.0;
                let right = target(self, Kind::Number)?.0;
                let values = format!("left: {}, right: {}", self.number(scope), self.number(scope));
                format!("Pair {{ right: {right}, left: {left} }} = Pair {{ {values} }};")
            }
            // What a macro declares inside its own block hides nothing outside it.
            24 => {
                let name = self.name();
                let (place, _) = self.place(&scope.pure(), Kind::Number, Right::Read)?;
                format!("in_braces! {{ let {name} = {place}; assert!({name} != 7777); }}")
            }
            25.. if accesses => format!("p.wait(); offer_to_give_up(); {};", self.simple_read()),
            _ => return None,
        })
    }

    fn branching(&mut self, scope: &Scope) -> Option<String> {
        Some(match self.below(6) {
            0 => self.choice(scope, Self::block),
            1 => {
                let label = self.label(false, false);
                format!("{}: {}", label.name, self.block(&scope.inside(label.clone())))
            }
            2 | 3 => {
                let jump = self.jump(scope)?;
                format!("if {} {{ {jump}; }}", self.flag(scope))
            }
            _ => {
                let (condition, inner) = self.condition(scope);
                let otherwise = self.rng.bool().then(|| format!(" else {}", self.block(scope)));
                format!("if {condition} {}{}", self.block(&inner), otherwise.unwrap_or_default())
            }
        })
    }

    /// `fuel()` ends the loops that nothing else would.
    fn repetition(&mut self, scope: &Scope) -> Option<String> {
        let name = self.name();
        let label = self.label(true, false);
        let head = label.name;
        let inner = scope.inside(label);
        Some(match self.below(9) {
            _ if !scope.may_access => return None,
            0 => format!("{head}: loop {{ if !fuel() {{ break }} {} }}", self.block(&inner)),
            1 | 2 => {
                let (test, inner) = self.condition(&Scope { is_in_loop: false, ..inner });
                let body = self.block(&Scope { is_in_loop: true, ..inner });
                let test = if test.starts_with("let") { test } else { format!("({test})") };
                format!("{head}: while fuel() && {test} {body}")
            }
            3 => format!("p.wait_until(|| !fuel() || {});", self.flag(&scope.without_jumps())),
            // It empties the set as it goes, so the body must neither look at that nor leave.
            4 if self.has_registers(scope) => {
                let (set, owner) = self.place(scope, Kind::Set, Right::Write)?;
                let inner = scope.without_jumps().limited(owner, Right::None);
                let body = self.block(&inner.with(name, Kind::Register, Right::Read));
                format!("for {name} in {set}.drain() {body}")
            }
            5 => {
                let body = self.block(&inner.with(name, Kind::Bare, Right::Read));
                format!("{head}: for {name} in 0..2 {body}")
            }
            _ => {
                let (items, kind) = self.items(scope);
                format!(
                    "{head}: for {name} in {items} {}",
                    self.block(&inner.with(name, kind, Right::Read))
                )
            }
        })
    }

    pub fn jump(&mut self, scope: &Scope) -> Option<String> {
        let value = |this: &mut Self, has_value: bool| {
            if has_value { this.operand(scope) } else { String::new() }
        };
        let label = self.one_of(&scope.labels).filter(|_| self.below(4) > 0);
        let Some(label) = label else {
            return Some(format!("return {}", value(self, scope.returns?)));
        };
        let is_last = scope.labels.last().is_some_and(|last| last.name == label.name);
        let name = if is_last && scope.is_in_loop && self.rng.bool() { "" } else { label.name };
        Some(if label.is_loop && self.rng.bool() {
            format!("continue {name}")
        } else {
            format!("break {name} {}", value(self, label.has_value))
        })
    }
}
