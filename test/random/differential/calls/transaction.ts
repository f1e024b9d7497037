import { type Call, type Maker, plan, type Step, verify } from '../call.js'
import { Refusal } from '../model.js'
import { Scene } from '../scene.js'

/** Some calls whose errors are caught, then a commit or a throw. `inner` may give further transactions. */
export function transaction({ game, dice }: Scene, inner: () => Maker): Call {
  const steps: Step[] = []
  const [length, throws, throughTx] = [1 + dice.below(4), dice.chance(40), dice.chance(50)]
  return {
    text: `transaction(${length} calls${throws ? ', then a throw' : ''})`,
    expect() {
      let doomed = false
      while (steps.length < length && !doomed) {
        const step = plan(new Scene(game), inner())
        if (step) steps.push(step)
        doomed = step?.expected instanceof Refusal && step.expected.dooms
      }
      if (throws || doomed) throw new Refusal([throws ? 'RangeError' : 'TransactionAbortedError'])
      return 'committed'
    },
    // The scene's scopes would add to those of the calls inside.
    run: (_, subject) =>
      subject.store.transaction(async (tx: unknown) => {
        for (const step of steps) await verify(step, subject, throughTx ? tx : subject.store)
        if (throws) throw new RangeError('Roll back.')
        return 'committed'
      }),
  }
}
