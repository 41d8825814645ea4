"""What `commands.py` times, and the files that it needs."""

ONE_CORE = "--seed 1 --workers 1"
NOISE = "--noise eta --vary eta=0:0.4"
POLLS = (
    "t,-2,-1,1,2\n0,200,250,350,200\n2,231,206,270,293\n5,240,178,229,353\n9,236,160,221,383\n"
    "14,215,155,218,412\n20,170,128,226,476\n"
)

#: A command with a gap; what fills it as usual; and ten times that, or the limit if that is less.
COMMANDS = [
    ("--help", 0, None),
    ("f --M 5 --N 1e9 --digits {}", 50, 500),
    ("derive rates --M {}", 5, 50),
    ("derive fixed-points --M {}", 3, 30),
    ("derive stability --r 1 --M {} --types A=1/2,B=1/2 --contact c", 3, 30),
    ("derive landau --rule q-voter:{} --noise eta", 2, 20),
    ("trajectory --r 1 --M {} --until 100", 5, 50),
    ("trajectory --r 1 --M 2 --types {} --contact 0.8 --until 100", 2, 20),
    ("trajectory --rule majority-vote --noise 0.2 --by ame --degree {} --until 20", 4, 40),
    ("trajectory --M 5 --r 1 --by mc --network lattice:{} --until 100 --seed 1", 316, 1000),
    (f"simulate --M 5 --r 1 --N {{}} --runs 2000 {ONE_CORE}", 1000, 10_000),
    (f"simulate --M {{}} --r 1 --N 1000 --runs 2000 {ONE_CORE}", 5, 50),
    (f"simulate --rule majority:3 --N {{}} --runs 2000 {ONE_CORE}", 1000, 10_000),
    (f"simulate --rule majority:5 --types {{}} --contact 0.5 --N 800 --runs 10 {ONE_CORE}", 2, 8),
    (f"simulate --rule q-voter:2 --network regular:10 --N {{}} --runs 200 {ONE_CORE}", 1000, 10**4),
    ("predict --M 5 --r 3 --N {}", 1000, 10_000),
    ("predict --r 1 --M 2 --types {} --contact 0.8 --N 10000", 2, 20),
    ("predict --r 1 --M {0} --zealots {0}=0.1 --start all:-{0} --N 1000", 2, 20),
    ("predict --r 1 --M {0} --zealots {0}=0.1 --start all:-{0} --N 2000", 8, 10),
    ("predict --rule voter --N {}", 10_000, 100_000),
    ("exact --M 5 --r 3 --N {}", 10, 14),
    ("stationary --r 1 --noise 0.1 --M {} --N 100000", 3, 30),
    ("stationary --rule q-voter:2 --noise 1/3 --by exact --N {}", 100_000, 1_000_000),
    (f"stationary --M 5 --r 1 --noise 0.2 --by mc --N {{}} {ONE_CORE}", 100, 1000),
    (f"branches --r 1 --M {{}} {NOISE}", 3, 30),
    ("branches --rule majority:3 --types {} --contact c --vary c=0:1", 2, 6),
    (f"branches --rule q-voter:3 --by pair --degree {{}} {NOISE}", 8, 80),
    (f"branches --M {{}} --vary r=0.1:2 {NOISE}", 2, 20),
    (f"branches --M {{}} --vary r=0.5:3 {NOISE}", 8, 12),
    ("sweep --rule q-voter:2 --noise eta --vary eta=0.3:0.37:{} --N 200,400,800 --by exact "
     "--workers 1 --out sweep{}.csv", 8, 80),
    ("scaling sweep{}.csv", 8, 80),
    ("fit --M 2 --data polls.csv --free r,speed --observed poll", 0, None),
    ("export --M {} --r 1 --out model.xml", 5, 50),
    (f"validate --M 2 --r 1 --quick {ONE_CORE}", 0, None),
    (f"reproduce --quick {ONE_CORE}", 0, None),
]  # fmt: skip

#: What the calls may use, besides the public names and the size K.
PRELUDE = """
import networkx, numpy
m = MModel(M=2, r=1)
def typed(rule, K, contact=0.7):
    return rule.with_types({f"T{k}": f"1/{K}" for k in range(K)}, contact=contact)
"""

#: A call of each public function, with a usual K and a larger one.
CALLS = [
    ("load_rule(f'majority:{K}').with_noise(0.1).structure.symmetries", 3, 25),
    ("densities(MModel(M=K))", 5, 50),
    ("rate_equations(MModel(M=K).with_noise('eta'))", 3, 30),
    ("rate_equations(typed(load_rule('majority:3'), K))", 2, 12),
    ("jacobian(MModel(M=K))", 5, 50),
    ("noise_matrix(MModel(M=K))", 3, 30),
    ("lambdify(densities(w := MModel(M=K, r=2)), rate_equations(w, grouped=False))", 5, 50),
    ("magnetization_equation(MModel(M=K))", 5, 50),
    ("closure(MModel(M=K))", 3, 30),
    ("large_r_limit(K)", 3, 30),
    ("laplace_solution(MModel(M=K))", 3, 30),
    ("general_forms('closure')", 0, None),
    ("derive('noise', typed(m, K))", 2, 12),
    ("derive('rates', load_rule(f'q-voter:{K}'), by='pair', degree=24)", 2, 20),
    ("fixed_points(MModel(M=K, r=2))", 5, 50),
    ("fixed_points(typed(load_rule('majority:3'), K, 0.2))", 2, 6),
    ("growth_rate(MModel(M=K, r=2))", 5, 50),
    ("tipping_point(MModel(M=K, r=2).with_zealots({K: 'z'}))", 5, 50),
    ("critical_contact(typed(MModel(M=K, r=1), 2, 'c'))", 3, 30),
    ("branches(load_rule(f'q-voter:{K}').with_noise('eta'), eta=(0, 0.5))", 2, 20),
    ("phase_diagram(MModel(M=K).with_zealots({K: 'z'}), r=(0.2, 3), z=(0, 0.5))", 2, 10),
    ("f_MN(K, 10**6)", 5, 50),
    ("f_MN_array(numpy.arange(2, K), 1000)", 100, 1000),
    ("f_equation(K)", 5, 50),
    ("f_closed_form(2)", 0, None),
    ("f_expansion('M', order=K)", 2, 20),
    ("f_series(5, order=K)", 2, 20),
    ("f_network(5, network('scale-free:4', N=K, rng=1))", 1000, 10_000),
    ("second_stage_mean(K, 10**6)", 5, 50),
    ("trajectory(load_rule(f'majority:{K}'), [1, 10, 100], start=[0.45, 0.55])", 3, 25),
    ("pair_trajectory(MModel(M=K, r=2), [10, 100], degree=8)", 2, 20),
    ("covariance(MModel(M=K, r=2), 1000, [1, 10, 50])", 2, 20),
    ("consensus_time(MModel(M=K, r=2), 10**5)", 3, 30),
    ("consensus_time(typed(load_rule('majority:3'), K), 10**5)", 2, 12),
    ("fastest_consensus(K, 1000)", 3, 30),
    ("exact_time(load_rule('naming-game'), K)", 100, 1000),
    ("exact_time('voter', network=f'ring:{K}')", 12, 16),
    ("stationary(m.with_noise(0.3), K)", 100, 1000),
    ("stationary(typed(load_rule('q-voter:2').with_noise(0.1), 2), K)", 100, 1000),
    ("fit(load_rule('sis'), 'cases.csv', observed='census', free=['b', 'g'], N=500)", 0, None),
    ("run_sweep(f'times{K}.csv', rule='voter', N=[50, 100, 200], by='mc', runs=K, workers=1)",
     400, 4000),
    ("scaling(f'times{K}.csv')", 400, 4000),
    ("to_sbml(typed(m, K), N=1200)", 2, 12),
    ("network('small-world:6,0.1', N=K, rng=1)", 10**5, 10**6),
    ("network(networkx.path_graph(K))", 10**4, 10**5),
    ("read_survey(f'nodes{K}.csv', m, column='answer', scale='1..4')", 10**4, 10**5),
    ("read_types(f'nodes{K}.csv', network(f'ring:{K}'), column='town')", 10**4, 10**5),
    ("read_zealots(f'nodes{K}.csv', network(f'ring:{K}'), m, column='zealot')", 10**4, 10**5),
    ("read_opinions(f'nodes{K}.csv', network(f'ring:{K}'), m, column='answer', scale='1..4')",
     10**4, 10**5),
    ("read_contact_matrix('contacts.csv')", 0, None),
    ("mc.consensus_times(typed(m, K), 600, runs=1000, rng=1)", 2, 12),
    ("mc.consensus_times(m, network=f'lattice:{K}', runs=20, rng=1)", 10, 32),
    ("mc.trajectories(load_rule('q-voter:4'), K, times=[1, 10], runs=1000, rng=1)", 1000, 10**4),
    ("mc.stationary(load_rule('majority-vote').with_noise(0.3), network=f'lattice:{K}', rng=1)",
     10, 32),
    ("validate(load_rule('majority:3'), quick=True, rng=1)", 0, None),
    ("reproduce('report', quick=True, rng=1)", 0, None),
]  # fmt: skip


def write_files(folder):
    (folder / "polls.csv").write_text(POLLS)
    (folder / "contacts.csv").write_text(",A,B\nA,1,0.3\nB,0.3,0.8\n")
    infected = [20, 31, 52, 74, 110, 139, 178, 199, 221, 226, 243]
    rows = "".join(f"{2 * t},{500 - count},{count}\n" for t, count in enumerate(infected))
    (folder / "cases.csv").write_text(f"t,S,I\n{rows}")
    for size in (10**4, 10**5):
        rows = (f"{k},{k % 4 + 1},{'AB'[k % 2]},{'' if k % 50 else 2}\n" for k in range(size))
        (folder / f"nodes{size}.csv").write_text("id,answer,town,zealot\n" + "".join(rows))
