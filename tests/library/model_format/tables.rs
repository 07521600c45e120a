//! Tables from files: logged inputs as spreadsheets save them, and XPPAUT's own.

use std::fmt::Write;

use approx::assert_relative_eq;
use smes::model::{Error, Model};
use smes::{Output, Solution};

fn with_table(table: impl AsRef<[u8]>, lines: &str) -> Result<Model, Error> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("Log.csv"), table).unwrap();
    std::fs::write(folder.path().join("m.ode"), format!("table u Log.csv\n{lines}")).unwrap();
    Model::read(folder.path().join("m.ode"))
}

fn values(table: impl AsRef<[u8]>, times: &[f64]) -> Vec<f64> {
    let mut problem = with_table(table, "x'=0\naux v=u(t)").unwrap().problem();
    times.iter().map(|&t| problem.system_mut().outputs(t, &[0.0]).sum()).collect()
}

fn solve(model: &Model) -> Solution<Vec<f64>> {
    model.problem().output(Output::End).solve().unwrap()
}

fn samples(count: u32, end: f64, value: impl Fn(f64) -> f64) -> String {
    (0..=count).map(|k| end * f64::from(k) / f64::from(count)).fold(String::new(), |mut text, t| {
        writeln!(text, "{t},{}", value(t)).unwrap();
        text
    })
}

#[test]
fn a_csv_reads_alike_however_it_was_saved() {
    let clean = "0,-1\n0.5,2.25\n2,1500\n";
    let utf_16: Vec<u8> = "\u{feff}t\tu\r\n0\t-1\r\n0,5\t2,25\r\n2\t1500"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for table in [
        clean.as_bytes(),
        b"Run 3, 2026\n\ntime,demand\ns,kW\n0,-1\n,\n0.5,2.25\n\n2,1.5E+03\n,\n",
        b"Pr\xfcfstand;\r\nZeit;Wert\r\n0;-1\r\n0,5;2,25\r\n;\r\n2;1500\r\n",
        "\u{feff}\"t\",\"u\"\r\"0\",\"−1\"\r\"0,5\",\"2,25\"\r\"2\",\"1500\"".as_bytes(),
        b"# logged\n  0   -1\n .5  2.25\n# resumed\n 2. +1500\n",
        b",0,-1,\n,0.5,2.25,\n,2,1500,\n",
        &utf_16,
    ] {
        let found = values(table, &[-9.0, 0.25, 0.5, 9.0]);
        assert_eq!(found, [-1.0, 0.625, 2.25, 1500.0], "{}", table.escape_ascii());
    }
}

#[test]
fn a_fault_in_a_table_names_its_line() {
    for (table, line, expected) in [
        ("t,u\n0,0\n2,1\n1,1\n", 4, "sort"),
        ("t,u\n0,0\n\n1,n/a\n", 4, "n/a"),
        ("0,0\n#0.5,2\n#DIV/0!,3\n1,1\n", 3, "#DIV/0!"),
        ("0,0\n1,nan\n", 2, "nan"),
        ("t,u\nO,1\n1,1\n2,1\n", 2, "`O`"),
        ("0,0\n1,\n2,1\n", 2, "fill both"),
        ("t,flow,temp\n0,1,\n1,,20\n2,5,\n", 3, "other columns"),
        ("0\t1\t\n\t1.5\t20\n", 2, "other columns"),
        ("0,0,5\n1,1,5\n", 1, "two columns"),
        ("0;1.500\n1;2,5\n", 1, "thousands"),
        ("t,u\n2026-01-01,1\n2026-01-02,2\n", 3, "dates"),
        ("3\n0\n1\n5\n6\n", 1, "count"),
    ] {
        let error = with_table(table, "x'=u(t)").unwrap_err();
        let text = error.to_string();
        assert!(text.contains(expected) && text.contains("Log.csv"), "{text}");
        assert_eq!(error.line(), Some(line), "{text}");
    }
}

#[test]
fn only_a_model_that_is_read_from_a_file_opens_others() {
    let manifest = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml");
    let refusal = Model::parse(format!("table u {manifest}\nx'=u(t)")).unwrap_err().to_string();
    assert!(refusal.contains("opens no other files"), "{refusal}");
    let missing = with_table("0,0\n1,1", "table w none.csv\nx'=w(t)").unwrap_err();
    assert!(missing.to_string().contains("none.csv") && missing.line() == Some(2));
}

#[test]
fn xppauts_files_give_lines_steps_or_cubics() {
    let cubes = |kind: &str| format!("{kind}5\n0\n4\n0\n1\n8\n27\n64\n");
    assert_eq!(values(cubes(""), &[-1.0, 1.5, 5.0]), [-1.0, 4.5, 101.0]);
    assert_eq!(values("2.0e+00\n0.0e+00\n1.0e+00\n3.0e+00\n5.0e+00\n", &[0.5]), [4.0]);
    assert_eq!(values(cubes("i"), &[0.5, 1.99, 2.0]), [0.0, 1.0, 8.0]);
    assert_relative_eq!(values(cubes("s"), &[1.5, 2.2])[..], [3.375, 10.648], epsilon = 1e-12);
}

#[test]
fn a_spike_between_two_samples_is_not_passed_over() {
    let table = "0,0\n20,0\n20.001,1000\n20.002,0\n50,0\n100,1\n";
    for lines in ["x'=u(t)", "x'=u(100-t)", "x'=u(c)\nc'=1"] {
        let model = with_table(table, &format!("{lines}\n@ total=100")).unwrap();
        assert_relative_eq!(solve(&model).end_state()[0], 26.0, max_relative = 1e-6);
    }
}

#[test]
fn a_step_costs_the_same_however_often_it_is_sampled() {
    let cost = |table: String| {
        let solution = solve(&with_table(table, "x'=u(t)-x\n@ total=12").unwrap());
        assert_relative_eq!(solution.end_state()[0], 1.0 - (-7.0005_f64).exp(), epsilon = 1e-5);
        solution.stats().evaluations()
    };
    let sampled = samples(12_000, 12.0, |t| f64::from(t >= 5.0));
    assert_eq!(cost(sampled), cost("4.999,0\n5,1".into()));
}

#[test]
fn a_delayed_table_has_derivatives_at_its_jumps_and_kinks() {
    // x = a ∫u over the first 3 − d, which has the derivative −a u(3 − d) by d.
    let table = "0,0\n1,0\n1,2\n2,4\n2,1\n4,3\n";
    let model = with_table(table, "par a=2, d=0.5\nx'=a*u(t-d)\n@ total=3").unwrap();
    let solution = solve(&model.with_sensitivities(["a", "d"]).unwrap());
    assert_relative_eq!(solution.end_state()[..], [7.25, 3.625, -3.0], epsilon = 1e-5);
}

#[test]
fn every_sample_of_a_long_curve_counts() {
    let model = with_table(samples(20_000, 2.0, |t| t * t), "par a=3\nx'=a*u(t)\n@ total=2");
    let solution = solve(&model.unwrap().with_sensitivities(["a"]).unwrap());
    // The trapezoidal rule is h²/3 too high.
    let integral = (8.0 + 1e-8) / 3.0;
    assert_relative_eq!(solution.end_state()[..], [3.0 * integral, integral], epsilon = 1e-10);
    assert!(solution.stats().evaluations() < 8 * 20_000);
}
