// A hole's box changes at every step of a drag. The server acts once, when the button is
// released, so that one drag is one edit and one undo.
export default function (_args, box) {
  if (box.reportsRelease) return;
  box.reportsRelease = true;
  box.pan.connect(([phase]) => {
    if (phase === "pan:end") box.tags = [box.left, box.right, Date.now()];
  });
}
