//! Orders families into waves. All in a wave start from the same library and are saved in a fixed
//! order, so what one finds never depends on timing, nor on `--jobs`.

use crate::task::Profile;

/// What makes two families likely to want the same tools.
pub struct Resemblance {
    pub name: Profile,
    pub tasks: Profile,
    /// Those that its stored flow reaches.
    pub tools: Vec<String>,
}

/// The indices of the families in each wave. Each comes after every earlier one that it resembles.
pub fn waves(families: &[Resemblance]) -> Vec<Vec<usize>> {
    let mut waves: Vec<Vec<usize>> = Vec::new();
    for (index, family) in families.iter().enumerate() {
        let has_related =
            |wave: &Vec<usize>| wave.iter().any(|other| family.is_related(&families[*other]));
        let first_free = waves.iter().rposition(has_related).map_or(0, |last| last + 1);
        match waves.get_mut(first_free) {
            Some(wave) => wave.push(index),
            None => waves.push(vec![index]),
        }
    }
    waves
}

impl Resemblance {
    fn is_related(&self, other: &Self) -> bool {
        self.name.overlaps(&other.name)
            || self.tasks.overlaps(&other.tasks)
            || self.tools.iter().any(|tool| other.tools.contains(tool))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn related_families_wait_for_each_other_and_unrelated_ones_do_not() {
        let families = [
            ("dates", "Find the date"),
            ("logs", "Find the failing service"),
            ("invoices", "Give the total and due date"),
            ("totals", "Total the column"),
            ("log_levels", "Count warnings"),
        ];
        let families = families.map(|(name, instruction)| Resemblance {
            name: Profile::of_name(name),
            tasks: Profile::of_name(instruction),
            tools: Vec::new(),
        });
        assert_eq!(waves(&families), [vec![0, 1], vec![2, 4], vec![3]]);
    }
}
