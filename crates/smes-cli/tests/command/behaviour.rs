//! What the subcommands compute, and how they fail.

use std::io::Read;
use std::process::Stdio;

use serde_json::Value;

use crate::support::*;

#[test]
fn the_sample_models_meet_their_targets() {
    let table = |name: &str| {
        records(&std::fs::read_to_string(format!("{ROOT}/tests/reference/{name}.csv")).unwrap())
    };
    let (folder, solutions) = (Folder::new(""), table("solutions"));
    for target in table("targets") {
        let exact: Vec<_> = solutions.iter().filter(|row| row[..2] == target[..2]).collect();
        let mut times: Vec<_> = exact.iter().map(|row| &row[2][..]).collect();
        times.dedup();
        for rtol in [1e-4, 1e-6, 1e-8] {
            let (set, atol) = (
                if target[1].is_empty() { "" } else { "--set" },
                if target[0] == "robertson" { rtol / 1e3 } else { rtol },
            );
            let line = format!(
                "run {}.ode {set} {} --at {} --rtol {rtol} --atol {atol} --stats s.json",
                target[0],
                target[1],
                times.join(",")
            );
            let values: Vec<_> =
                rows(&folder.ok(&line)).iter().flat_map(|row| row[1..].to_vec()).collect();
            assert_eq!(values.len(), exact.len());
            for (value, exact) in
                values.iter().zip(exact.iter().map(|row| row[4].parse::<f64>().unwrap()))
            {
                assert!(
                    (value - exact).abs()
                        <= target[3].parse::<f64>().unwrap() * rtol * (1.0 + exact.abs()),
                    "{line}"
                );
            }
            assert!(
                rtol != 1e-6
                    || folder.json("s.json")["evaluations"].as_u64().unwrap()
                        <= target[2].parse().unwrap(),
                "{line}"
            );
        }
    }
}

#[test]
fn rows_follow_the_model_or_the_flags() {
    let folder =
        Folder::new("par a=1\nx'=a\ny'=0\naux twice=2*x\n@ total=1, dt=.1, nout=2, trans=.5");
    let times = |flags: &str| {
        rows(&folder.ok(&format!("run m.ode {flags}"))).iter().map(|row| row[0]).collect::<Vec<_>>()
    };
    assert_eq!(times(""), [0.6, 0.8, 1.0]);
    assert_eq!(times("--until 2 --every 0.75"), [0.75, 1.5, 2.0]);
    assert_eq!(times("--at 0.3,0,0.3 --max-step 0.1 --method tsit5"), [0.0, 0.3, 0.3]);
    assert_eq!(
        folder.ok("run m.ode --at 1 --set A=2 --set y=-3 --step 0.25 --method euler"),
        "t,x,y,twice\n1,2,-3,4\n"
    );
    assert_eq!(header(&folder.ok("run m.ode --columns TWICE,x")), "t,twice,x");
}

#[test]
fn a_fixed_step_run_is_checked_and_its_check_is_counted_apart() {
    let folder = Folder::new("");
    let paper = "run adaptive_control.ode --scheme stabilized --method euler --step 0.2 --at 5";
    let stable = folder.smes(&format!("{paper} --epsilon 1e-6 --small-steps 70 --stats s.json"));
    assert!(
        (rows(&stable.out)[0][2] - 4.8330235406e-1).abs() < 1e-10
            && !stable.err.contains("warning")
    );
    let stats = folder.json("s.json");
    assert!(stats["evaluations"] == 1775 && stats["check_evaluations"].as_u64() > Some(0));

    let unstable = folder.smes(&format!("{paper} --small-step 2e-7 --small-steps 40"));
    let advice = unstable.err.lines().find_map(|line| line.split_once("are stable: ")).unwrap().1;
    assert!(unstable.status == 1 && unstable.err.contains("is unstable"));
    assert!(!folder.smes(&format!("run adaptive_control.ode {advice}")).err.contains("warning"));
}

#[test]
fn a_failed_run_writes_its_rows_so_far_and_exits_with_1() {
    let folder = Folder::new("x'=x^2\ny'=sqrt(3-t)\ninit x=1\n@ total=2, dt=.3");
    let outcome = folder.smes("run m.ode --out rows.csv --plot p.svg --stats s.json");
    assert!(outcome.status == 1 && outcome.out.is_empty() && outcome.err.contains("blows up"));
    assert_eq!(rows(&folder.read("rows.csv")).len(), 4);
    assert!(folder.read("p.svg").ends_with("</svg>") && folder.json("s.json")["status"] != "ok");
    assert!(
        folder.smes("run m.ode --set x=0 --until 4").err.contains("the equation of `y` is NaN")
    );
    assert!(folder.smes("run kaps.ode --max-evaluations 50").err.contains("budget of 50"));
    assert!(
        folder
            .smes("run prothero_robinson.ode --non-negative y")
            .err
            .contains("`y` is declared non-negative")
    );
}

#[test]
fn bad_input_exits_with_2_names_the_fault_and_writes_nothing() {
    let folder = Folder::new("x'=-rat*x\npar rate=1");
    let cases = [
        ("run m.ode", "did you mean `rate`?"),
        ("run none.ode", "none.ode"),
        ("run kaps.ode --set esp=1", "did you mean `eps`?"),
        ("run kaps.ode --set eps=1,5", "comma"),
        ("run kaps.ode --columns y3", "did you mean"),
        ("run kaps.ode --at 7", "output time is 7"),
        ("run kaps.ode --rtol -1", "rtol is -1"),
        ("run kaps.ode --every 1e-12", "rows"),
        ("run kaps.ode --every 0", "period is 0"),
        ("run kaps.ode --step 0.1 --epsilon 0.5 --small-steps 2", "below 1"),
        ("run kaps.ode --epsilon 1e-6", "--step"),
        ("run kaps.ode --step 1e-300", "1e-300"),
        ("run kaps.ode --method rk4", "embedded"),
        ("run kaps.ode --method rk5 --step 1", "rk38"),
        ("run kaps.ode --plot p.jpg", ".svg or .png"),
        ("run kaps.ode --stats no/s.json", "no/s.json"),
        ("run kaps.ode --stats kaps.ode", "overwritten"),
        ("sweep kaps.ode --vary e=1,2", "no parameter"),
        ("sweep kaps.ode --vary eps=0:1:3:log", "log range"),
        ("sweep kaps.ode --vary eps=1 --phase y1,y2", "--phase"),
        ("sweep kaps.ode --vary eps=1 --shard 2/2", "I/N"),
        ("sweep kaps.ode --vary eps=1 --atol -1", "atol is -1"),
        ("region --eigenvalue nan,0", "finite"),
    ];
    let files = folder.count();
    for (line, expected) in cases {
        let outcome = folder.smes(&format!("{line} --out rows.csv"));
        assert!(
            outcome.status == 2 && outcome.err.contains(expected) && folder.count() == files,
            "{line}: {}",
            outcome.err
        );
    }
    assert!(folder.smes("run kaps.ode --step 1e-300").out.is_empty());
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::new("x'=1\npar a=1");
    for line in ["run m.ode --every 1e-6", "sweep m.ode --vary a=0:1:1000000000"] {
        let mut child =
            folder.command(line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty());
    }
}

#[test]
fn labels_stay_text_in_csv_and_svg() {
    let folder = Folder::new("x'=1\naux +cmd|<b>&\"=x\naux @sum(a1)=2*x");
    let text = folder.ok("run m.ode --at 1,2 --plot p.svg --phase +cmd|<b>&\",x");
    assert_eq!(header(&text), "t,x,\"'+cmd|<b>&\"\"\",'@sum(a1)");
    assert!(folder.read("p.svg").contains("+cmd|&lt;b&gt;&amp;&quot;"));
}

#[test]
fn a_plan_gives_a_command_that_reaches_its_error_over_the_range() {
    let folder = Folder::new("");
    let plan: Value = folder.ok("plan kaps.ode --vary eps=1e-6:2e-6:40 --error 1e-5 --contraction 1e-4 --margin 0.05 --json").parse().unwrap();
    assert!(plan["scheme"] == "multirate" && plan["method"] == "rk4");
    for eps in [1e-6, 1.5e-6, 2e-6] {
        let end = &rows(
            &folder
                .ok(&format!("{} --set eps={eps} --at 1", &plan["command"].as_str().unwrap()[5..])),
        )[0];
        assert!((end[2] - (-1.0_f64).exp()).abs() < 1.4e-5);
    }
    let kept =
        folder.ok("plan adaptive_control.ode --method euler --step 0.2 --epsilon 1e-6 --margin 0 --error 0.2 --contraction 1e-3");
    assert!(
        kept.ends_with(
            "--scheme stabilized --method euler --step 0.2 --epsilon 1e-6 --small-steps 86\n"
        ),
        "{kept}"
    );
    assert!(folder.ok("plan kaps.ode --set eps=0.05").contains("plain steps are cheaper"));
    let folding = folder.smes("plan van_der_pol.ode");
    assert!(folding.status == 1 && folding.err.contains("does not decay"));
}

#[test]
fn a_region_judges_eigenvalues_and_writes_its_boundary() {
    let folder = Folder::new("0 |\n--+--\n  | 1");
    let line =
        "region --scheme stabilized --tableau m.ode --step 0.2 --epsilon 1e-6 --small-steps 54";
    let json: Value = folder
        .ok(&format!(
            "{line} --eigenvalue=-1e6,0 --eigenvalue -1,3 --json --out b.csv --plot r.png"
        ))
        .parse()
        .unwrap();
    for (mode, expected) in
        json["eigenvalues"].as_array().unwrap().iter().zip([0.067863669, -0.000009381])
    {
        assert!((mode["log10_amplification"].as_f64().unwrap() - expected).abs() < 1e-9);
    }
    let boundary = folder.read("b.csv");
    assert_eq!(header(&boundary), "island,re,im");
    let factor = |row: &Vec<f64>| {
        [(0.2 - 54.0 * 2e-7, 1), (2e-7, 54)]
            .map(|(h, count)| (1.0 + h * row[1]).hypot(h * row[2]).powi(count))
    };
    assert!(
        rows(&boundary).iter().map(factor).all(|[large, small]| (large * small - 1.0).abs() < 1e-3)
    );
    assert!(
        folder
            .ok(&format!("{line} --model adaptive_control.ode --set eps=5e-7"))
            .contains("  stable: ")
    );
    folder.ok("region --method euler,heun --step 0.2 --epsilon 1e-6 --small-steps 2,70 --plot r.svg --plot-amplification a.svg");
    assert_eq!(
        [folder.read("r.svg"), folder.read("a.svg")].map(|svg| svg.matches("N = ").count()),
        [4, 4]
    );
}

#[test]
fn a_sweep_keeps_the_grids_order_and_its_shards_add_up() {
    let folder = Folder::new("par a=1, c=0\n!b=2*a\ny'=b+c\n@ total=1");
    let line = "sweep m.ode --vary a=0.1:100:4:log --vary c=-1:1:21";
    let whole = folder.ok(&format!("{line} --jobs 1"));
    assert_eq!(
        (header(&whole), &records(&whole)[34][..3]),
        ("a,c,status,y", &["1", "0.3", "ok"].map(String::from)[..])
    );
    assert!(
        rows(&whole)
            .iter()
            .all(|row| (row[3] - 2.0 * row[0] - row[1]).abs() < 1e-12 * row[0].max(1.0))
            && rows(&whole).len() == 84
    );
    assert_eq!(folder.ok(&format!("{line} --jobs 3")), whole);
    assert_eq!(
        (0..5)
            .flat_map(|shard| records(&folder.ok(&format!("{line} --shard {shard}/5"))))
            .collect::<Vec<_>>(),
        records(&whole)
    );
}

#[test]
fn a_sweep_reports_extremes_between_steps_and_counts_events() {
    let folder =
        Folder::new("par w=1\nx'=w*cos(w*t)\nglobal 1 x-.5 {w=w}\nglobal -1 x-2 {w=w}\n@ total=7");
    let text = folder.ok("sweep m.ode --vary w=1,2 --report events,max,min,end");
    assert_eq!(header(&text), "w,status,x,x_min,x_max,events_1,events_2");
    for (row, count) in rows(&text).iter().zip([2.0, 3.0]) {
        assert!(
            (row[3] + 1.0).abs() < 1e-4 && (row[4] - 1.0).abs() < 1e-4 && row[5..] == [count, 0.0],
            "{row:?}"
        );
    }
}

#[test]
fn extremes_hold_the_initial_state_and_no_guess() {
    let folder =
        Folder::new("par a=1\nx'=-a*x\ny'=-1e6*y\n0=z-x-5\nsolv z=0\ninit x=1, y=3\n@ total=1");
    for flags in ["", "--step 0.05 --small-step 1e-6 --small-steps 3 --method rk4"] {
        let text = folder.ok(&format!("sweep m.ode --vary a=1 --report min,max {flags}"));
        let exact = [(-1_f64).exp(), 0.0, 5.0 + (-1_f64).exp(), 1.0, 3.0, 6.0];
        let row = &rows(&text)[0][2..];
        assert!(row.iter().zip(exact).all(|(found, exact)| (found - exact).abs() < 1e-4), "{text}");
    }
}

#[test]
fn a_scheme_is_checked_where_the_run_starts() {
    let folder = Folder::new("par u=1\nx'=u-x^3\ninit x=100\n@ total=1");
    let warns =
        |flags| folder.smes(&format!("run m.ode --step 0.01 {flags}")).err.contains("warning");
    assert!(warns("") && !warns("--from-steady") && warns("--set x=1 --from-steady u=1e6"));
}

#[test]
fn a_failed_point_stops_no_other_and_lanes_agree_with_single_runs() {
    let folder = Folder::new("par a=1\ny'=a*y^2+0*sin(z)\nz'=(y-z)/1e-6\ninit y=1\n@ total=2");
    // Fixed steps give the same bits.
    for (flags, allowed) in
        [("", 1e-6), ("--step 0.05 --small-step 1e-6 --small-steps 3 --method rk4", 0.0)]
    {
        let outcome = folder.smes(&format!("sweep m.ode --vary a=-1:1:21 {flags} --stats s.json"));
        let (cells, numbers) = (records(&outcome.out), rows(&outcome.out));
        assert!(
            outcome.status == 1
                && cells[10][1] == "ok"
                && cells[20][1] != "ok"
                && cells[20][2].is_empty()
        );
        assert!((numbers[0][2] - 1.0 / 3.0).abs() < 1e-5 && folder.json("s.json")["points"] == 21);
        let alone = rows(&folder.ok(&format!("run m.ode --set a=-0.7 --at 2 {flags}")));
        assert!([1, 2].iter().all(|&it| (alone[0][it] - numbers[3][it + 1]).abs() <= allowed));
    }
}
