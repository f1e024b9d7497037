import type { Call, Maker } from '../call.js'
import { type Game, Scene } from '../scene.js'
import { asOf, history, revert, undo } from './history.js'
import { count, exists, fetch, ids, page, read, readOrThrow, scroll, stream } from './reads.js'
import { transaction } from './transaction.js'
import { create, createMisfit, destroy, purge, restore, save, updateAlike, updateEach } from './writes.js'

/** Each kind of call, and how often it comes. */
const weights: Record<string, [Maker, number]> = {
  read: [read, 7],
  readOrThrow: [readOrThrow, 1],
  fetch: [fetch, 2],
  ids: [ids, 2],
  count: [count, 2],
  exists: [exists, 2],
  page: [page, 2],
  scroll: [scroll, 2],
  stream: [stream, 1],
  create: [create, 7],
  createMisfit: [createMisfit, 1],
  updateEach: [updateEach, 4],
  updateAlike: [updateAlike, 4],
  save: [save, 6],
  destroy: [destroy, 3],
  purge: [purge, 1],
  restore: [restore, 2],
  asOf: [asOf, 7],
  history: [history, 4],
  revert: [revert, 4],
  undo: [undo, 4],
  transaction: [(scene) => transaction(scene, () => randomCall(scene.game, true)), 3],
}

export const kinds = Object.keys(weights)

const weighted = kinds.flatMap((kind) => Array<string>(weights[kind][1]).fill(kind))
// The entries of an open transaction have no settled number.
const inTransactions = weighted.filter((kind) => kind !== 'history')

export interface Drawn extends Call {
  readonly kind: string
  readonly scene: Scene
}

export const drawn = (kind: string, scene: Scene, make: Maker): Drawn => ({ ...make(scene), kind, scene })

export function randomCall(game: Game, nested = false): Drawn {
  const dice = game.nextDice()
  const first = dice.pick(weighted)
  const kind = nested && !inTransactions.includes(first) ? dice.pick(inTransactions) : first
  const soft = game.model.tables.filter((table) => table.soft)
  const scene = new Scene(game, dice, {
    table: kind === 'restore' && soft.length > 0 ? dice.pick(soft) : undefined,
    // A scoped store has no `undo`. A transaction's scopes would add to those of the calls inside.
    scoped: kind !== 'undo' && kind !== 'transaction',
    past: kind === 'asOf' || (kind === 'history' && dice.chance(25)),
    nested,
  })
  return drawn(kind, scene, weights[kind][0])
}
