//! The messages that mistakes get. After a change of compiler, `TRYBUILD=overwrite` renews the snapshots.

#[test]
fn each_mistake_gets_one_compile_error() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
