//! Where results go: descriptors, links, bad paths and closed pipes.

use crate::support::*;

const MODEL: &str = "par a=1\nx'=a\n@ total=1";
const RUN: &str = "smes run m.ode --at 1 --step 1 --method euler";

#[test]
fn a_log_behind_a_descriptor_keeps_what_comes_before_and_after() {
    let folder = Folder::new(MODEL);
    folder.sh("ln -s /dev/stdout link; ln -s /dev/fd folder");
    let paths = [
        ("/dev/stdout", 1),
        ("/dev/stderr", 2),
        ("/dev/fd/3", 3),
        ("/proc/self/fd/7", 7),
        ("link", 1),
        ("folder/4", 4),
    ];
    for (path, n) in paths {
        for (redirection, start) in [(">", "a\n"), (">>", "old\na\n")] {
            let script = format!("echo a >&{n}; {RUN} --out {path}; echo b >&{n}");
            folder.sh(&format!("echo old > log; ({script}) {n}{redirection} log"));
            let log = folder.read("log");
            assert!(
                log.starts_with(&format!("{start}t,x\n1,1\n")) && log.ends_with("b\n"),
                "{path}: {log}"
            );
        }
    }
    folder.sh(&format!("ln -s link p.svg; {RUN} --stats /dev/stdout --plot p.svg > log"));
    assert!(
        folder.read("log").starts_with("t,x\n1,1\n{") && folder.read("log").ends_with("</svg>")
    );
}

#[test]
fn a_dangling_link_stays_a_link() {
    let folder = Folder::new(MODEL);
    let links = "mkdir d; ln -s d/next o.csv; ln -s rows d/next; ln -s d/figure p.svg";
    let script = format!(
        "{links}; {RUN} --out o.csv --plot p.svg && test -L o.csv -a -L d/next -a -L p.svg"
    );
    assert_eq!(folder.sh(&script).status, 0);
    assert!(folder.read("d/rows") == "t,x\n1,1\n" && folder.read("d/figure").ends_with("</svg>"));
}

#[test]
fn two_spellings_of_one_path_are_one_path() {
    let folder = Folder::new(MODEL);
    folder.sh("mkdir d; ln -s . here; ln -s new dangling; ln m.ode hard; echo old > log");
    let files = folder.count();
    for flags in [
        "--out new --stats d/../new",
        "--out new --stats here/new",
        "--out new --stats dangling",
        "--out new.svg --plot ./new.svg",
        "--out hard",
        "--out /dev/stdout >> m.ode",
        "--stats log >> log",
        "--out /dev/fd/3 --stats log 3>> log",
    ] {
        let outcome = folder.sh(&format!("{RUN} {flags}"));
        assert!(outcome.status == 2 && outcome.err.contains("one file"), "{flags}");
    }
    assert!(
        folder.count() == files && folder.read("log") == "old\n" && folder.read("m.ode") == MODEL
    );
    assert_eq!(folder.sh(&format!("{RUN} --out /dev/null --stats /dev/null")).status, 0);
}

#[test]
fn a_bad_destination_fails_before_the_run() {
    let folder = Folder::new(MODEL);
    folder.sh("mkdir d.svg; ln -s loop.svg loop.svg; ln -s no/x lost.svg; ln -s x/ slash.svg");
    let (files, long) = (folder.count(), format!("{}.svg", "x".repeat(300)));
    let paths =
        "new.svg/ new.svg/. no/x.svg no/../x.svg m.ode/x.svg d.svg loop.svg lost.svg slash.svg";
    for path in paths.split(' ').chain([&long[..], "/dev/fd/3 3>&-", "/dev/stdin < kaps.ode"]) {
        for line in [
            "run m.ode --out",
            "run m.ode --stats",
            "run m.ode --plot",
            "sweep m.ode --vary a=1 --out",
            "sweep m.ode --vary a=1 --stats",
            "region --out",
        ] {
            let outcome = folder.sh(&format!("smes {line} {path}"));
            let has_run = !outcome.out.is_empty() || outcome.err.contains("evaluations");
            assert!(outcome.status == 2 && !has_run, "{line} {path}: {}", outcome.err);
        }
    }
    assert_eq!(folder.count(), files);
}

#[test]
fn head_costs_neither_the_stats_nor_the_plot() {
    let folder = Folder::new(MODEL);
    folder.ok("run m.ode --every 2e-5 --plot whole.svg");
    for out in ["", "--out /dev/stdout"] {
        let run = format!("smes run m.ode --every 2e-5 {out} --stats s.json --plot p.svg");
        let outcome =
            folder.sh(&format!("rm -f s.json p.svg; ({run}; echo $? > status) | head -1"));
        assert!(outcome.out == "t,x\n" && folder.read("status") == "0\n");
        assert!(
            folder.json("s.json")["end_time"] == 1.0 && folder.json("s.json")["status"] == "ok"
        );
        assert!(folder.read("p.svg") == folder.read("whole.svg"));
    }
    folder.sh("smes sweep m.ode --vary a=0:1:10000 --stats s.json | head -1");
    assert_eq!(folder.json("s.json")["points"], 10000);
    folder.sh("smes region --out /dev/stdout --plot r.svg | true");
    assert!(folder.read("r.svg").ends_with("</svg>"));
}
