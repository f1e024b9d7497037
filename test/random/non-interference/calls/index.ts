import { Scene } from '../scene.js'
import type { Maker } from './parts.js'
import { reads } from './reads.js'
import { writes } from './writes.js'

/** Some calls, of which each may fail without ending the others. Sometimes all are rolled back. */
const transaction: Maker = (scene) => {
  const { dice, guard, schema, position } = scene
  const calls = dice.several(2, 3, () => {
    // A scene of its own, since the transaction's rows do not show that this call had any.
    const code = dice.pick(Object.values(dice.chance(60) ? writes : reads))(
      new Scene(dice, guard, schema, position),
    )
    return `(store) => ${code}`
  })
  return `together(store.with({ actor: 'ada' }), [${calls.join(', ')}], { commit: ${dice.chance(80)} })`
}

/** Every kind of call. To add one, write a maker and list it here. */
export const makers: Record<string, Maker> = { ...reads, ...writes, transaction }

/** More calls add rows than remove them, or the tables would soon be empty. */
const WEIGHTS = { read: 4, create: 4, save: 3, 'update a target': 4, purge: 1 }

export const weightedKinds = Object.keys(makers).flatMap((kind) =>
  Array<string>(WEIGHTS[kind] ?? 2).fill(kind),
)

export const onlyReads = (kind: string) => kind in reads
