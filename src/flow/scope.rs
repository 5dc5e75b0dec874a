//! What the expressions of one execution can see.

use std::collections::BTreeMap;

use minijinja::{Environment, Error, ErrorKind, State, UndefinedBehavior};
use serde_json::Value;

use super::filters;
use super::values::{Budget, Spent, from_json};

/// Fuel pays for instructions, and for the data that operators make or read, at this rate.
const BYTES_PER_FUEL: usize = 64;

pub(super) struct Scope {
    environment: Environment<'static>,
    names: BTreeMap<&'static str, minijinja::Value>,
    steps: BTreeMap<String, minijinja::Value>,
    budget: Budget,
}

impl Scope {
    pub fn new(budget: Budget) -> Self {
        let mut environment = Environment::empty();
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        let fuel_budget = budget.clone();
        environment.add_function("pay_for_fuel", move |state: &State| -> Result<(), Error> {
            let burnt = state.fuel_levels().map_or(0, |(burnt, _)| burnt);
            let burnt = usize::try_from(burnt).map_err(|_| Spent)?;
            Ok(fuel_budget.spend(burnt.saturating_mul(BYTES_PER_FUEL))?)
        });
        environment.set_fuel(Some((budget.left() / BYTES_PER_FUEL) as u64));
        filters::install(&mut environment, &budget);
        Self { environment, names: BTreeMap::new(), steps: BTreeMap::new(), budget }
    }

    pub fn set(&mut self, name: &'static str, value: &Value) {
        self.names.insert(name, from_json(value));
    }

    pub fn set_step(&mut self, id: &str, result: &Value) {
        self.steps.insert(id.to_owned(), from_json(result));
        self.names.insert("steps", self.steps.clone().into());
    }

    pub fn has_step(&self, id: &str) -> bool {
        self.steps.contains_key(id)
    }

    pub fn budget(&self) -> &Budget {
        &self.budget
    }

    /// Evaluates an expression that passed its checks.
    pub fn evaluate(&self, source: &str) -> Result<minijinja::Value, Error> {
        // Fuel is refilled for each evaluation, and only a function can see what was burnt. Paying
        // for it from the budget bounds many expressions over many items as well as one.
        let metered = format!("[({source}), pay_for_fuel()][0]");
        let expression = self.environment.compile_expression(&metered)?;
        expression.eval(self.names.clone()).map_err(|error| match error.kind() {
            ErrorKind::OutOfFuel => self.budget.exhaust().into(),
            _ => error,
        })
    }
}
