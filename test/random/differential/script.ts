import { setTimeout } from 'node:timers/promises'
import type { Schema as Generated } from '../../../src/schema/schema.js'
import { method, plan, requireEqual, type Step, verify } from './call.js'
import { type Drawn, drawn, randomCall } from './calls/index.js'
import { everything } from './calls/reads.js'
import { create } from './calls/writes.js'
import { type Dice, SeededDice } from './dice.js'
import type { Revision } from './history.js'
import { counterOf } from './hooks.js'
import { Model } from './model.js'
import { type Game, Scene } from './scene.js'
import type { Schema, Table } from './schema.js'
import type { Subject } from './subjects.js'

const RANDOM_CALLS = 220
const REPEATED_SHAPES = 55

/** A call outside any transaction. */
export interface Turn extends Step {
  /** Its place among all the calls that were drawn. */
  readonly position: number
  readonly wrote: boolean
  /** The revisions before it, if it needs an engine's numbers for them. */
  readonly revisions?: readonly Revision[]
}

/** The calls for one schema. They are drawn against the model alone, so any part of them can be run again. */
export class Script {
  readonly turns: Turn[] = []
  readonly #calls: Drawn[] = []
  readonly #model: Model

  constructor(dice: Dice, schema: Schema, generated: Generated) {
    const model = (this.#model = new Model(schema))
    const shapes: number[] = []
    const nextDice = () => {
      const repeats = shapes.length > 0 && dice.chance(REPEATED_SHAPES)
      if (!repeats) shapes.push(dice.seed())
      return new SeededDice(repeats ? dice.pick(shapes.slice(-25)) : shapes.at(-1)!, dice.seed())
    }
    const game: Game = { model, generated, nextDice }
    const plain = (table: Table) => new Scene(game, new SeededDice(dice.seed()), { table, plain: true })
    const add = (call: Drawn) => this.turns.push(...this.#plan(this.#calls.push(call) - 1))

    add(drawn('setUp', plain(model.audit), createCounters))
    for (const table of schema.tables) for (let i = 0; i < 4; i++) add(drawn('create', plain(table), create))
    for (let i = 1; i <= RANDOM_CALLS; i++) {
      add(randomCall(game))
      // What hooks and cascades write shows in no result.
      if (i % 55 === 0)
        for (const table of [...schema.tables, model.audit])
          add(drawn('everything', plain(table), everything))
    }
  }

  /** What the model makes of these calls alone. It spoils the turns that were planned before. */
  only(positions: readonly number[]): Turn[] {
    this.#model.reset()
    return positions.flatMap((position) => this.#plan(position))
  }

  #plan(position: number): Turn[] {
    const [model, call] = [this.#model, this.#calls[position]]
    const { history } = model
    const { revisions } = history
    history.consulted = false
    model.now = new Date(position)
    const step = plan(call)
    const needed = history.consulted || call.kind === 'everything'
    const wrote = model.commit(position, call.scene.actor ?? null)
    return step ? [{ ...step, position, wrote, revisions: needed ? revisions : undefined }] : []
  }
}

function createCounters(scene: Scene) {
  const { model } = scene
  const counters = model.tables.flatMap((table) =>
    table.hooks.map((hook) => ({ name: counterOf(table, hook), total: 0 })),
  )
  return method(scene, 'create', [counters], () => model.insert(model.audit, counters))
}

export interface Failure {
  /** Up to and including the one that failed. */
  readonly turns: readonly Turn[]
  readonly error: Error
}

/** Runs the turns on an empty database, until one disagrees with the model. */
export async function perform(turns: readonly Turn[], subject: Subject): Promise<Failure | undefined> {
  for (const [i, turn] of turns.entries()) {
    try {
      await subject.renew()
      if (turn.revisions) await learnRevisions(turn.revisions, subject)
      await verify(turn, subject)
    } catch (error) {
      return { turns: turns.slice(0, i + 1), error: error as Error }
    }
    // Whether a new `updatedAt` is a change, and which revision a time names, must not depend on speed.
    if (turn.wrote) for (const end = Date.now(); Date.now() === end;) await setTimeout(1)
  }
}

/** Checks the engine's new revisions against the model's, and pairs them up. */
async function learnRevisions(revisions: readonly Revision[], subject: Subject): Promise<void> {
  const fresh = revisions.slice(subject.revisions.size)
  if (fresh.length === 0) return
  const since = ([...subject.revisions.values()].at(-1)?.revision ?? 0) + 1
  const listed = (await subject.store.revisions({ since })).reverse()
  requireEqual(
    listed.map(({ actor, tables }) => ({ actor, tables })),
    fresh.map(({ actor, entries }) => ({
      actor,
      tables: [...new Set(entries.map((it) => it.table.id))].sort(),
    })),
    () => `store.revisions(), which should list those of calls ${fresh.map(({ call }) => call).join(', ')}`,
  )
  fresh.forEach(({ call }, i) => subject.revisions.set(call, listed[i]))
}
