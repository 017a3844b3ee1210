// The body of Node-RED's function node. A sample holds until the next one of its axis.
const sums = global.get("sums");
// Looking up a global is slow in the node's sandbox, so the loop must not do it.
const abs = Math.abs;
const data = msg.payload;

function ledgerAt(name, t) {
    const ledger = (sums.axes[name] ??= { samples: 0, loadSeconds: 0, heldLoad: 0, heldSince: t });
    ledger.loadSeconds += ledger.heldLoad * (t - ledger.heldSince);
    return ledger;
}

if (data.axes === undefined) {
    const ledger = ledgerAt(msg.topic, data.t);
    ledger.heldLoad = abs(data.speed * data.torque * data.torque * data.torque);
    ledger.heldSince = data.t;
    ledger.samples += 1;
} else {
    for (const axis in data.axes) {
        const { torque, speed } = data.axes[axis];
        const ledger = ledgerAt(`${msg.topic}/${axis}`, data.t);
        let sum = 0;
        let load = 0;
        for (let i = 0; i < torque.length; i++) {
            sum += load;
            load = abs(speed[i] * torque[i] * torque[i] * torque[i]);
        }
        ledger.loadSeconds += sum * data.dt;
        ledger.heldLoad = load;
        ledger.heldSince = data.t + (torque.length - 1) * data.dt;
        ledger.samples += torque.length;
    }
}
if (++sums.messages % sums.logEvery === 0 || sums.messages === sums.total) {
    node.log(`counted ${sums.messages}`);
}
return null;
