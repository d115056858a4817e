//! DCON modules of several layouts, with and without checksums.

use adapters::{Fault, Point};

use crate::far::{Far, IMPATIENT, mended};
use crate::support::{assert_has, bit_in, bit_out, points, values};

const CHECKSUM: (&str, &str) = ("checksum", "true");
const FIRST: &[Point] = &[Point(0)];
const FENCE: (&str, &str) = ("$012\r", "!01400600\r");

fn status(reply: &str) -> (&str, &str) {
    ("$016\r", reply)
}

#[tokio::test]
async fn a_write_keeps_the_other_outputs_and_is_read_back() {
    let mut far = Far::new("dcon");
    let mut device = far.open(&[], vec![bit_out("do 1"), bit_out("DO4"), bit_in("di 5")]).await;
    let (before, after) = (status("!912200\r"), status("!832200\r"));
    let script = [before, before, ("#010083\r", ">\r"), after];
    far.serve(device.write(&values(&[1, 0]), None), &script).await.unwrap();
    assert_eq!(far.serve(device.read(&points(3)), &[after, after]).await.unwrap(), [1, 0, 1]);
}

#[tokio::test]
async fn without_a_checksum_a_damaged_digit_reaches_neither_a_value_nor_another_output() {
    let mut far = Far::new("dcon");
    let mut device = far.open(&[], vec![bit_out("do 0"), bit_in("di 0")]).await;
    let off = status("!000000\r");
    let script = [status("!000100\r"), off, off];
    assert_eq!(far.serve(device.read(&[Point(1)]), &script).await.unwrap(), [0]);
    let script = [status("!800000\r"), off, off, ("#010001\r", ">\r"), status("!010000\r")];
    far.serve(device.write(&values(&[1]), None), &script).await.unwrap();
}

#[tokio::test]
async fn layout_and_polarity_are_settings() {
    for (settings, reply, channels, expected) in [
        (&[("layout", "di-do")][..], "!010200\r", ["di 0", "do 1"], [1, 1]),
        (&[("layout", "di-di")], "!800100\r", ["di 15", "di 8"], [1, 0]),
        (&[("invert-di", "true")], "!010100\r", ["di 0", "do 0"], [0, 1]),
        (&[("invert-do", "true")], "!010100\r", ["di 0", "do 0"], [1, 0]),
    ] {
        let mut far = Far::new("dcon");
        let mut device = far.open(settings, channels.map(bit_in).into()).await;
        let read = far.serve(device.read(&points(2)), &[status(reply); 2]).await;
        assert_eq!(read.unwrap(), expected, "{settings:?}");
    }

    let mut far = Far::new("dcon");
    let settings = [("layout", "do-do"), ("invert-do", "true")];
    let mut device = far.open(&settings, vec![bit_out("do 9")]).await;
    let before = status("!FF5500\r");
    let script = [before, before, ("#010BFD\r", ">\r"), status("!FD5500\r")];
    far.serve(device.write(&values(&[1]), None), &script).await.unwrap();
}

#[tokio::test]
async fn a_checksum_is_sent_and_a_reply_with_a_wrong_one_is_passed_over() {
    let mut far = Far::new("dcon");
    let mut device = far.open(&[CHECKSUM], vec![bit_in("di 1")]).await;
    let script = [("$016BB\r", "!11200047\r\0!11220047\r")];
    assert_eq!(far.serve(device.read(FIRST), &script).await.unwrap(), [1]);
    assert_has(&mended(&mut *device), "skipped 1 stray byte");
}

#[tokio::test]
async fn silence_points_at_the_checksum_and_a_diagnosis_settles_it() {
    let mut far = Far::new("dcon");
    let error = far.open(&[IMPATIENT], vec![bit_in("di 0")]).await.read(FIRST).await.unwrap_err();
    assert_eq!(error.fault, Fault::Timeout);
    assert_has(&error.help, "`checksum`");
    far.expect("$016\r").await;

    let driver = far.driver(&[("timeout", "2s")], vec![]);
    let script = [("$012\r", ""), ("$012B7\r", "!01400640B0\r")];
    assert_has(&far.serve(driver.diagnose(), &script).await[0], "set `checksum: true`");
}

#[tokio::test]
async fn a_bare_exclamation_mark_is_a_tripped_watchdog_which_is_then_cleared() {
    let mut far = Far::new("dcon");
    let mut device = far.open(&[], vec![bit_out("do 0")]).await;
    let off = status("!000000\r");
    let script = [off, off, ("#010001\r", "!\r"), ("~011\r", "!01\r")];
    let error = far.serve(device.write(&values(&[1]), None), &script).await.unwrap_err();
    assert_eq!(error.fault, Fault::Restarted);
    assert_has(&error.message, "watchdog");
}

#[tokio::test]
async fn an_output_that_is_refused_not_set_or_lost_is_an_error() {
    let mut far = Far::new("dcon");
    let mut device = far.open(&[], vec![bit_out("do 0")]).await;
    let (off, written, one) = (status("!000000\r"), ("#010001\r", ">\r"), values(&[1]));
    let refused = (written.0, "?01\r");
    let error = far.serve(device.write(&one, None), &[off, off, refused, refused, refused]).await;
    assert_eq!(error.unwrap_err().fault, Fault::Refused);
    let error = far.serve(device.write(&one, None), &[off, off, written, off, off]).await;
    assert_has(&error.unwrap_err().message, "`Con` at do 0 did not take its value");
    let script = [off, off, (written.0, "?\r"), written, status("!010000\r")];
    far.serve(device.write(&one, None), &script).await.unwrap();
    assert_has(&mended(&mut *device), "a refusal did not recur");
    let error = far.serve(device.read(FIRST), &[off, off]).await;
    assert_eq!(error.unwrap_err().fault, Fault::Restarted);
}

#[tokio::test]
async fn a_late_status_passes_neither_for_its_own_modules_next_nor_for_anothers() {
    for (unit, ask) in [("1", "$016\r"), ("26", "$1A6\r")] {
        let mut far = Far::new("dcon");
        let driver = far.driver(&[("unit", unit)], vec![bit_in("di 0")]);
        let mut first = far.open(&[], vec![bit_in("di 0")]).await;
        far.cancel(first.read(FIRST), "$016\r").await;
        drop(first);
        let mut device = driver.connect().await.unwrap();
        let script = [(FENCE.0, "!000100\r!01400600\r"), (ask, "!000000\r"), (ask, "!000000\r")];
        assert_eq!(far.serve(device.read(FIRST), &script).await.unwrap(), [0]);
        assert_has(&mended(&mut *device), "dropped a late reply");
    }
}

#[tokio::test]
async fn a_dead_module_does_not_block_the_others() {
    let mut far = Far::new("dcon");
    let mut dead = far.open(&[("unit", "2")], vec![bit_in("di 0")]).await;
    let mut device = far.open(&[CHECKSUM, ("timeout", "2s")], vec![bit_in("di 1")]).await;
    far.cancel(dead.read(FIRST), "$026\r").await;
    let script = [("$022\r", ""), ("$016BB\r", "!11220047\r"), ("$012B7\r", "!01400640B0\r")];
    assert_eq!(far.serve(device.read(FIRST), &script).await.unwrap(), [1]);
}

#[tokio::test]
async fn an_echo_is_told_from_a_reply_and_diagnosed() {
    let mut far = Far::new("dcon");
    let driver = far.driver(&[], vec![]);
    let script = [(FENCE.0, "$012\r!01400600\r"), status("$016\r!000000\r")];
    let findings = far.serve(driver.diagnose(), &script).await;
    assert_eq!(findings, [format!("{}: the adapter echoes; set `echo: true`", far.path())]);
    assert_eq!(far.serve(driver.diagnose(), &[FENCE, status("!000000\r")]).await, [""; 0]);
}

#[tokio::test]
async fn an_adam_4056s_is_known_by_its_name_and_takes_four_digits() {
    let mut far = Far::new("dcon");
    let driver = far.driver(&[], vec![bit_out("do 1")]);
    drop(driver.connect().await.unwrap());
    let advice = far.serve(driver.advise(), &[("$01M\r", "!014056SO\r")]).await;
    assert_eq!(advice, [("layout", "adam-4056s".to_owned())]);
    assert_eq!(far.serve(driver.advise(), &[("$01M\r", "!014050\r")]).await, []);
    let mut device = far.open(&[("layout", "adam-4056s")], vec![bit_out("do 11")]).await;
    let (before, after) = (status("!017A00\r"), status("!097A00\r"));
    far.serve(device.write(&values(&[1]), None), &[before, before, ("#0100097A\r", ">\r"), after])
        .await
        .unwrap();
}

#[tokio::test]
async fn outputs_that_cannot_be_read_are_written_one_by_one() {
    let mut far = Far::new("dcon");
    let settings = [("read-back", "false"), ("layout", "do-do")];
    let mut device = far.open(&settings, vec![bit_out("do 1"), bit_out("do 9")]).await;
    let script = [("#011101\r", ">\r"), ("#01B100\r", ">\r")];
    far.serve(device.write(&values(&[1, 0]), None), &script).await.unwrap();
}
