//! Sweeps over time, their reports, and sensitivities, on y = exp(−at).

use crate::support::*;

const DECAY: &str = "par a=1\nrate=a*y\ny'=-rate\naux w=t*y\ninit y=1\n@ total=2";

#[test]
fn a_sweep_has_a_row_for_each_point_and_time_in_lanes_or_not() {
    for steps in ["", "--step 0.02", "--step 0.02 --jobs 1"] {
        let line =
            format!("sweep m.ode --vary a=1:2:21 --at 0.02:2:3:log --columns y,rate {steps}");
        let rows = rows(&Folder::new(DECAY).ok(&line));
        assert_eq!(rows.len(), 63);
        for (index, row) in rows.iter().enumerate() {
            let (a, t) = (1.0 + (index / 3) as f64 / 20.0, [0.02, 0.2, 2.0][index % 3]);
            let exact = [a, t, (-a * t).exp(), a * (-a * t).exp()];
            let found = [row[0], row[2], row[3], row[4]];
            assert!(found.iter().zip(exact).all(|(x, exact)| (x - exact).abs() < 1e-5), "{row:?}");
        }
    }
}

#[test]
fn a_report_covers_aux_quantities_and_sensitivities() {
    let line = "sweep m.ode --vary a=1,2 --sensitivities a --report max,min --columns w,dy/da";
    let text = Folder::new(DECAY).ok(line);
    let place = |name| header(&text).split(',').position(|column| column == name).unwrap();
    for row in rows(&text) {
        let peak = (-1.0_f64).exp() / row[0];
        assert!((row[place("w_max")] - peak).abs() < 1e-5, "{text}");
        assert!((row[place("dy/da_min")] + peak).abs() < 1e-5, "{text}");
    }
}

#[test]
fn a_failed_point_keeps_its_rows_so_far() {
    let outcome = Folder::new("par a=1\ny'=a*y^2\ninit y=1\n@ total=2")
        .smes("sweep m.ode --vary a=1,-1 --at 0.5,1.5");
    let rows = rows(&outcome.out);
    assert_eq!(outcome.status, 1);
    assert!((rows[0][3] - 2.0).abs() < 1e-4 && (rows[rows.len() - 1][3] - 0.4).abs() < 1e-4);
    let are_ok: Vec<_> = records(&outcome.out).iter().map(|row| row[1] == "ok").collect();
    assert_eq!(are_ok, [true, false, true, true]);
}

#[test]
fn bad_flags_are_refused_before_the_run() {
    for (flags, expected) in [
        ("--sensitivities b", "`b`"),
        ("--sensitivities a,A", "twice"),
        ("--log-y", "--plot"),
        ("--plot f.svg --log-y --y-limits 0:1", "is 0"),
        ("--plot f.svg --size 10x10", "160"),
        ("--at 0:1:3:log", "log"),
    ] {
        let outcome = Folder::new(DECAY).smes(&format!("run m.ode {flags}"));
        assert!(outcome.status == 2 && outcome.out.is_empty(), "{flags}");
        assert!(outcome.err.contains(expected), "{flags}: {}", outcome.err);
    }
}

#[test]
fn a_tableau_is_drawn_beside_a_method_and_a_speck_gets_a_close_up() {
    // Sixteen Euler steps of h/16 are stable on a disc of radius 16.
    let rows = (0..16).map(|row| format!("{row}/16 | {}\n", "1/16 ".repeat(row)));
    let folder = Folder::new(&(rows.collect::<String>() + "| " + &"1/16 ".repeat(16)));
    let text = folder.ok("region --tableau m.ode --method euler --plot r.svg");
    assert!(text.contains("stable to 32.0000") && text.contains("stable to 2.0000"), "{text}");
    assert!(folder.read("r.svg").contains(">near 0<"));
}

#[test]
fn sensitivities_name_their_columns_and_every_option_of_a_figure_draws() {
    let folder = Folder::new("par a=1\nr=a*y\ny'=-r\naux w=2*y\ninit y=1\n@ total=1");
    let columns = |line: &str| header(&folder.ok(line)).to_owned();
    assert_eq!(columns("run m.ode --sensitivities a,y"), "t,y,w,dy/da,dy/dy,dw/da,dw/dy");
    assert_eq!(columns("sweep m.ode --vary a=1,2 --every 0.5 --columns r"), "a,status,t,r");
    let look = "--log-x --log-y --x-limits 0.1:1 --y-limits 0.1:9 --size 400x300 --title T --legend A \
                --dashes solid,dashed,dotted,dash-dot,long --letters \
                --markers circle,square,triangle,diamond,down-triangle,cross,plus";
    for layout in ["overlay", "stacked", "heat-map"] {
        folder.ok(&format!("run m.ode --at 0.1:1:3:log --plot f.pdf --layout {layout} {look}"));
    }
    folder.ok(&format!(
        "sweep m.ode --vary a=1:2:9 --at 0:1:3 --plot f.svg --band --stats s.json {look}"
    ));
    assert!(folder.json("s.json").get("notices").is_some());
}
