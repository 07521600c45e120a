//! Ctrl-C and other signals. The work here never ends by itself.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::ExitStatusExt;

use crate::processes::Running;
use crate::support::*;

/// x = t, beside an oscillator that takes for ever if `w` is large.
const ENDLESS: &str = "par w=1\nx'=1\ny'=w*z\nz'=-w*y\ninit y=1\n@ total=1";

#[track_caller]
fn interrupt(folder: &Folder, running: Running, signal: &str) {
    running.signal(signal);
    let outcome = running.outcome();
    let name = folder.sh(&format!("kill -l {}", outcome.status)).out;
    assert_eq!(name.trim(), signal, "{}", outcome.err);
    assert!(outcome.err.contains(&format!("interrupted by SIG{signal}")), "{}", outcome.err);
    assert!(folder.temporaries().is_empty());
}

#[track_caller]
fn assert_interrupted(folder: &Folder) {
    assert!(folder.json("s.json")["status"].as_str().unwrap().starts_with("interrupted"));
}

#[test]
fn a_run_keeps_its_rows_its_stats_and_its_plot() {
    for signal in ["INT", "TERM", "HUP", "XCPU", "USR1"] {
        let folder = Folder::new(ENDLESS);
        let line =
            "run m.ode --set w=100 --until 1e7 --every 1 --out o.csv --stats s.json --plot p.svg";
        let mut running = Running::start(folder.command(line));
        running.wait_until(|| folder.temporaries().iter().any(|&size| size > 0));
        interrupt(&folder, running, signal);
        let (text, end) =
            (folder.read("o.csv"), folder.json("s.json")["end_time"].as_f64().unwrap());
        let rows = rows(&text);
        assert!(text.ends_with('\n') && (end - (rows.len() - 1) as f64).abs() <= 1.0);
        assert!(rows.iter().zip(0..).all(|(row, t)| (row[1] - f64::from(t)).abs() < 1e-6));
        assert!(folder.read("p.svg").ends_with("</svg>"));
        assert_interrupted(&folder);
    }
}

#[test]
fn a_check_a_huge_step_and_lanes_are_not_waited_for() {
    let slow_check = "par w=1\nx'=sum(1,5000)of(sin(1e6*i'*t+x))\n@ total=1e3";
    let huge_step = "--step 1 --small-step 1e-13 --small-steps 100000000000";
    for (model, line) in [
        (slow_check, "run m.ode --step 1e-6 --plot p.svg".into()),
        (ENDLESS, format!("run m.ode {huge_step} --plot p.svg")),
        (ENDLESS, "sweep m.ode --vary w=1:2:32 --step 1e-11".into()),
    ] {
        let folder = Folder::new(model);
        let mut running =
            Running::start(folder.command(&format!("{line} --out o.csv --stats s.json")));
        running.wait_until(|| folder.temporaries().len() >= 2);
        interrupt(&folder, running, "TERM");
        assert!(folder.read("o.csv").ends_with('\n'));
        assert!(line.starts_with("sweep") || folder.read("p.svg").ends_with("</svg>"));
        assert_interrupted(&folder);
    }
}

#[test]
fn a_sweep_keeps_the_points_before_a_long_one_and_a_shard_marks_its_gap() {
    for (flags, marks) in [("1,1e12,2", 0), ("1,1e12,2,3 --shard 0/2", 1)] {
        let folder = Folder::new(ENDLESS);
        let line = format!("sweep m.ode --jobs 1 --out o.csv --stats s.json --vary w={flags}");
        let mut running = Running::start(folder.command(&line));
        running.wait_until(|| folder.temporaries().iter().any(|&size| size > 0));
        interrupt(&folder, running, "INT");
        let (cells, numbers) = (records(&folder.read("o.csv")), rows(&folder.read("o.csv")));
        assert!(cells.len() == 1 + marks && (numbers[0][3] - 1_f64.cos()).abs() < 1e-4);
        assert!(cells[1..].iter().all(|row| row[1] == "interrupted by SIGINT"));
        assert_eq!(folder.json("s.json")["points"], 1);
        assert_interrupted(&folder);
    }
}

#[test]
fn a_plan_and_a_region_end_without_their_files() {
    for line in ["plan", "region --out o.csv --plot p.svg --model"] {
        // The warning shows that the command is under way.
        let states = (0..300).map(|i| format!("x{i}'=sum(1,300)of(sin(1e6*i'*t+x{i}))\n"));
        let folder = Folder::new(&format!("{}par a=1\nz'=2^a^2", states.collect::<String>()));
        let (files, mut running) =
            (folder.count(), Running::start(folder.command(&format!("{line} m.ode"))));
        let mut warning = String::new();
        BufReader::new(running.0.stderr.as_mut().unwrap()).read_line(&mut warning).unwrap();
        assert!(warning.starts_with("warning"), "{warning}");
        interrupt(&folder, running, "INT");
        assert_eq!(folder.count(), files);
    }
}

#[test]
fn a_reader_that_stalls_costs_no_stats_and_more_signals_leave_no_file() {
    for is_impatient in [false, true] {
        let folder = Folder::new(ENDLESS);
        let mut running = Running::start(folder.command("run m.ode --every 2e-8 --stats s.json"));
        let mut rows = running.0.stdout.take().unwrap();
        rows.read_exact(&mut [0; 100]).unwrap();
        running.signal("TERM");
        while is_impatient && running.0.try_wait().unwrap().is_none() {
            running.signal("TERM");
        }
        assert!(running.outcome().status == 143 && folder.temporaries().is_empty());
        if !is_impatient {
            assert_interrupted(&folder);
        }
    }
}

#[test]
fn the_command_dies_by_the_signal_unless_that_is_ignored() {
    let folder = Folder::new(ENDLESS);
    let script = "trap '' HUP; exec smes run m.ode --set w=100 --until 1e7 --every 1 --out o.csv";
    let mut running = Running::start(folder.shell(script));
    running.wait_until(|| folder.temporaries().iter().any(|&size| size > 0));
    running.signal("HUP");
    let size = folder.temporaries()[0];
    running.wait_until(|| folder.temporaries().iter().any(|&later| later > size + 20_000));
    running.signal("TERM");
    assert_eq!(running.0.wait().unwrap().signal(), Some(15));
}

#[test]
fn a_log_is_not_replaced_by_the_rows() {
    let folder = Folder::new(ENDLESS);
    let outcome = folder.sh("echo earlier > log; smes run m.ode --out log 2>> log");
    assert_eq!(outcome.status, 2);
    assert!(folder.read("log").starts_with("earlier\nerror: "));
}
