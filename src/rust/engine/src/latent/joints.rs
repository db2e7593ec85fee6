//! Which tests have joint results, and how they depend on each other in each state.

/// Two binary tests with a covariance. In each state its block in the covariance part has two shares.
///
/// If no other pair touches it there, they are those of the least and the most dependent table with the tests'
/// margins. Otherwise their ratio is the odds ratio given the other tests or, if that is `positive`, its excess over 1.
#[derive(Clone)]
pub struct Pair {
    pub tests: [usize; 2],
    /// By state: whether the tests depend on each other, and whether independence is the least that they can.
    pub dependent: Vec<bool>,
    pub positive: Vec<bool>,
    /// Whether the tests are normal instead. The second share then says where their correlation lies in its range.
    pub correlated: bool,
}

/// Tests that pairs connect in one state: their places in a [`Joint`], and the pairs with the places of theirs here.
#[derive(Clone)]
pub(super) struct Clique {
    pub places: Vec<usize>,
    pub pairs: Vec<(usize, [usize; 2])>,
    /// Its own share of each joint result.
    pub results: Vec<usize>,
}

impl Clique {
    fn new(places: Vec<usize>, pairs: Vec<(usize, [usize; 2])>, tests: usize) -> Self {
        let own =
            |joint: usize| places.iter().enumerate().map(|(bit, place)| (joint >> place & 1) << bit).sum();
        Self { results: (0..1 << tests).map(own).collect(), places, pairs }
    }
}

/// Tests that pairs connect in any state. A joint result has a bit for each, set if it is positive.
#[derive(Clone)]
pub(super) struct Joint {
    pub tests: Vec<usize>,
    /// The number of joint results of the sets before this one.
    pub first: usize,
    /// By state, its tests in independent sets.
    pub cliques: Vec<Vec<Clique>>,
}

impl Joint {
    pub fn results(&self) -> usize {
        1 << self.tests.len()
    }

    /// The joint results that agree with each test's code: 1 or 2, or 0 if it is missing.
    pub fn matching(&self, code: impl Fn(usize) -> u32) -> impl Iterator<Item = usize> {
        let bits = |wanted: u32| -> usize {
            self.tests
                .iter()
                .enumerate()
                .map(|(place, &test)| usize::from(code(test) == wanted) << place)
                .sum()
        };
        let (open, positive) = (bits(0), bits(2));
        std::iter::successors(Some(open), move |&some| (some > 0).then(|| (some - 1) & open))
            .map(move |some| some | positive)
    }
}

#[derive(Clone, Default)]
pub struct Joints {
    pub(super) pairs: Vec<Pair>,
    pub(super) sets: Vec<Joint>,
    /// The numbers of the pairs that are correlated.
    pub(super) correlated: Vec<usize>,
}

/// Some `members` in the sets that `links` connect, each in the order in which its members were reached.
fn connected(members: &[usize], links: &[[usize; 2]]) -> Vec<Vec<usize>> {
    let mut sets: Vec<Vec<usize>> = Vec::new();
    for &member in members {
        if sets.iter().any(|set| set.contains(&member)) {
            continue;
        }
        let mut set = vec![member];
        while let Some(link) = links.iter().find(|link| set.contains(&link[0]) != set.contains(&link[1])) {
            set.push(link[usize::from(set.contains(&link[0]))]);
        }
        sets.push(set);
    }
    sets
}

impl Joints {
    pub fn new(pairs: Vec<Pair>, states: usize) -> Self {
        let links = |state: Option<usize>| -> Vec<[usize; 2]> {
            pairs
                .iter()
                .filter(|pair| !pair.correlated && state.is_none_or(|state| pair.dependent[state]))
                .map(|pair| pair.tests)
                .collect()
        };
        let place = |set: &[usize], test: usize| set.iter().position(|&other| other == test);
        let (mut sets, mut first) = (Vec::new(), 0);
        for tests in connected(links(None).as_flattened(), &links(None)) {
            let clique = |state: usize, own: Vec<usize>| {
                Clique::new(
                    own.iter().filter_map(|&test| place(&tests, test)).collect(),
                    (0..pairs.len())
                        .filter(|&pair| pairs[pair].dependent[state])
                        .filter_map(|pair| {
                            Some((
                                pair,
                                [place(&own, pairs[pair].tests[0])?, place(&own, pairs[pair].tests[1])?],
                            ))
                        })
                        .collect(),
                    tests.len(),
                )
            };
            let in_state = |state: usize| {
                connected(&tests, &links(Some(state))).into_iter().map(|own| clique(state, own)).collect()
            };
            let joint = Joint { cliques: (0..states).map(in_state).collect(), tests, first };
            first += joint.results();
            sets.push(joint);
        }
        Self { correlated: (0..pairs.len()).filter(|&pair| pairs[pair].correlated).collect(), pairs, sets }
    }

    pub(super) fn results(&self) -> usize {
        self.sets.last().map_or(0, |last| last.first + last.results())
    }

    /// Each correlated pair, with its place among those.
    pub(super) fn correlations(&self) -> impl Iterator<Item = (usize, &Pair)> {
        self.correlated.iter().map(|&pair| &self.pairs[pair]).enumerate()
    }

    pub(super) fn of(&self, test: usize) -> Option<&Joint> {
        self.sets.iter().find(|joint| joint.tests.contains(&test))
    }
}
