import { type Call, plan, type Step, verify } from '../call.js'
import { Refusal } from '../rows.js'
import type { Scene } from '../scene.js'
import type { Drawn } from './index.js'

/** Some calls whose errors are caught, then a commit or a throw. `inner` may give further transactions. */
export function transaction({ dice }: Scene, inner: () => Drawn): Call {
  const [length, throws, throughTx] = [1 + dice.below(4), dice.chance(30), dice.chance(50)]
  // Each call is drawn when it is first needed, as it depends on the rows that those before it leave.
  const calls: Drawn[] = []
  const steps: Step[] = []
  return {
    text: `transaction(${throws ? 'which ends in a throw' : 'which commits'})`,
    steps,
    expect() {
      steps.length = 0
      let doomed = false
      for (let i = 0; i < length && !doomed; i++) {
        const step = plan((calls[i] ??= inner()))
        if (step) steps.push(step)
        doomed = step?.expected instanceof Refusal && step.expected.dooms
      }
      if (throws || doomed) throw new Refusal([throws ? 'RangeError' : 'TransactionAbortedError'])
      return 'committed'
    },
    run: (store, subject) =>
      store.transaction(async (tx) => {
        // Each call inside says for itself which rows it sees.
        const inner = throughTx ? tx.with({ deleted: 'exclude' }) : subject.store
        for (const step of steps) await verify(step, subject, inner)
        if (throws) throw new RangeError('Roll back.')
        return 'committed'
      }),
  }
}
