import { deepStrictEqual } from 'node:assert'
import { inspect } from 'node:util'
import { StoreError } from '../../../src/index.js'
import type { Drawn } from './calls/index.js'
import { show } from './conditions.js'
import { Refusal, Undetermined } from './rows.js'
import type { Scene } from './scene.js'
import { STAMPS, type Table } from './schema.js'
import type { Subject } from './subjects.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- the schemas exist only at run time */

/** To add one to the test, write a `Maker` and list it in calls/index.ts. */
export interface Call {
  readonly text: string
  /** The calls inside a transaction. */
  readonly steps?: readonly Step[]
  /** Makes the call on the model. It returns the result, or throws a `Refusal`. Shrinking runs it again on other rows. */
  expect(): unknown
  run(store: any, subject: Subject): Promise<unknown>
}

export type Maker = (scene: Scene) => Call

/** A call that the model has made, for the engines to repeat. */
export interface Step {
  readonly call: Drawn
  readonly expected: unknown
  readonly counters?: [Table, number][]
  /** The table before the call, for the report. */
  readonly before: unknown
}

export class Disagreement extends Error {}

/** A call of one method on the scene's table. */
export function method(scene: Scene, name: string, given: unknown[], expect: () => unknown): Call {
  const parameters = [scene.table.id, ...given]
  while (parameters.at(-1) === undefined) parameters.pop()
  return {
    text: `${name}(${parameters.map(show).join(', ')})`,
    expect,
    run: (store) => store[name](...parameters),
  }
}

/** Makes a call on the model. Returns nothing for one that the engines are not to repeat. */
export function plan(call: Drawn): Step | undefined {
  const { model, table, moment } = call.scene
  const step = { call, counters: model.undone ? model.counters : undefined, before: model.rows(table) }
  try {
    if (moment) model.history.madeBy(moment.call)
    model.undone = false
    return { ...step, expected: masked(model.atomically(call.expect)) }
  } catch (error) {
    if (error instanceof Refusal) return { ...step, expected: error }
    if (error instanceof Undetermined) return undefined
    throw error
  }
}

/** Repeats a step on an engine, and throws if the outcome is not the model's. */
export async function verify(step: Step, subject: Subject, store = subject.store): Promise<void> {
  const { call, expected, counters, before } = step
  if (counters) await subject.align(counters)
  const actual = await call.run(call.scene.derive(store, subject), subject).then(masked, (error) => error)
  if (actual instanceof Disagreement) throw actual
  if (expected instanceof Refusal && expected.names.includes(actual?.name)) return
  requireEqual(actual, expected, () => `${call.scene.text}.${call.text}\non ${print(before)}`)
}

const print = (value: unknown) => inspect(value, { depth: 9, breakLength: 200, compact: 4 })

export function requireEqual(actual: unknown, expected: unknown, about: () => string): void {
  try {
    deepStrictEqual(actual, expected)
  } catch {
    const found = actual instanceof StoreError ? `${actual}\n${actual.cause}` : print(actual)
    throw new Disagreement(`${about()}\nThe model: ${print(expected)}\nThe store: ${found}`)
  }
}

/** Hides the times in convention columns, which no two stores share. */
function masked(value: any): unknown {
  if (Array.isArray(value)) return value.map(masked)
  if (value?.constructor !== Object) return value
  return Object.fromEntries(
    Object.entries(value).map(([field, it]) => [
      field,
      STAMPS.includes(field) && it instanceof Date ? 'some time' : masked(it),
    ]),
  )
}
