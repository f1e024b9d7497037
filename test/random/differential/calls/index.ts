import type { Maker } from '../call.js'
import type { Dice } from '../dice.js'
import { count, exists, fetch, ids, page, read, readOrThrow, scroll, stream } from './reads.js'
import { transaction } from './transaction.js'
import { create, createMisfit, destroy, purge, restore, save, updateAlike, updateEach } from './writes.js'

/** Each call, and how often it comes. */
const weights: [Maker, number][] = [
  [read, 8],
  [readOrThrow, 1],
  [fetch, 2],
  [ids, 3],
  [count, 2],
  [exists, 2],
  [page, 3],
  [scroll, 3],
  [stream, 2],
  [create, 8],
  [createMisfit, 1],
  [updateEach, 4],
  [updateAlike, 4],
  [save, 4],
  [destroy, 2],
  [purge, 1],
  [restore, 2],
  [(scene) => transaction(scene, () => randomMaker(scene.dice)), 3],
]

const makers = weights.flatMap(([maker, weight]) => Array<Maker>(weight).fill(maker))

export const randomMaker = (dice: Dice): Maker => dice.pick(makers)
