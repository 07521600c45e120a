//! The scripts under `examples/cluster`.

use crate::support::*;

const MODEL: &str = "par a=1\nx'=a\n@ total=1";
const JOIN: &str = "sh $CLUSTER/join.sh shards/7";

fn task(shard: u32, variables: &str) -> String {
    format!(
        "SLURM_ARRAY_JOB_ID=7 SLURM_ARRAY_TASK_COUNT=12 SLURM_ARRAY_TASK_MIN=0 \
         SLURM_ARRAY_TASK_MAX=11 SLURM_ARRAY_TASK_ID={shard} {variables} \
         sh $CLUSTER/sweep.sbatch m.ode --vary a=0:29:30"
    )
}

#[test]
fn a_killed_shard_is_named_and_can_run_again_alone() {
    let folder = Folder::new(MODEL);
    (1..10).for_each(|shard| assert_eq!(folder.sh(&task(shard, "")).status, 0));
    // This stand-in makes the real command endless, and signals it once it has opened its file.
    let stand_in = r#"#!/bin/sh
        "$REAL" "$@" --step 1e-12 &
        until ls -A shards/7 | grep -q '^[.]smes-'; do kill -0 $! || exit 9; done
        kill -$SIGNAL $!; wait $!"#;
    std::fs::write(folder.0.path().join("stand-in"), stand_in).unwrap();
    folder.sh("mkdir bin; cp stand-in bin/smes; chmod +x bin/smes");
    for (shard, signal, status) in [(0, "TERM", 143), (10, "KILL", 137)] {
        let variables = format!("REAL=$(command -v smes) SIGNAL={signal}");
        let script = format!("export {variables}; {}", task(shard, "PATH=$PWD/bin:$PATH"));
        assert_eq!(folder.sh(&script).status, status);
    }
    assert!(folder.read("shards/7/0-of-12.partial").contains("interrupted"));
    let refusal = folder.sh(JOIN);
    assert!(refusal.status == 1 && refusal.out.is_empty() && refusal.err.contains(": 0,10,11\n"));

    for shard in [0, 10, 11] {
        let again = "SHARDS=12 FOLDER=shards/7 SLURM_ARRAY_JOB_ID=8 SLURM_ARRAY_TASK_COUNT=1";
        assert_eq!(folder.sh(&task(shard, again)).status, 0);
    }
    let whole = folder.sh(JOIN).out;
    assert_eq!(whole, folder.ok("sweep m.ode --vary a=0:29:30"));
    assert!(rows(&whole).iter().zip(0..).all(|(row, a)| (row[2] - f64::from(a)).abs() < 1e-12));
}

#[test]
fn failed_points_leave_a_shard_whole_and_different_sweeps_are_not_joined() {
    let folder = Folder::new("par a=1\nx'=sqrt(a)");
    let shard = |shard: u32, values: &str| {
        let script = "SHARDS=2 FOLDER=shards/7 sh $CLUSTER/sweep.sbatch m.ode";
        folder.sh(&format!("SHARD={shard} {script} --vary a={values}")).status
    };
    assert_eq!([shard(0, "-1,1"), shard(1, "-1,2")], [1, 0]);
    assert!(folder.sh(JOIN).err.contains("different sweeps"));
    shard(1, "-1,1");
    assert_eq!(records(&folder.sh(JOIN).out).len(), 2);
}
