import { deepStrictEqual } from 'node:assert'
import { inspect } from 'node:util'
import { StoreError } from '../../../src/index.js'
import { show } from './conditions.js'
import { Refusal, STAMP, Undetermined } from './model.js'
import type { Scene } from './scene.js'
import { STAMPS, type Table } from './schema.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- the schemas exist only at run time */

/** To add one to the test, write a `Maker` and list it in calls/index.ts. */
export interface Call {
  readonly text: string
  /** Makes the call on the model. It returns the result, or throws a `Refusal`. */
  expect(): unknown
  run(store: any, subject: Subject): Promise<unknown>
}

export type Maker = (scene: Scene) => Call

/** One engine under test. */
export interface Subject {
  readonly name: string
  readonly store: any
  /** Closes the gaps that a rollback leaves in generated keys. */
  align(counters: readonly [Table, number][]): Promise<unknown>
}

/** A call that the model has made, for the engines to repeat. */
export interface Step {
  readonly scene: Scene
  readonly call: Call
  readonly expected: unknown
  readonly counters?: [Table, number][]
  /** The table before the call, for the report. */
  readonly before: unknown
}

/** How often the model gave each outcome. */
export const tally = new Map<string, number>()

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

export function plan(scene: Scene, make: Maker): Step | undefined {
  const { model } = scene
  const call = make(scene)
  const step = {
    scene,
    call,
    counters: model.undone ? model.counters : undefined,
    before: model.rows(scene.table),
  }
  model.undone = false
  try {
    return { ...step, expected: model.atomically(call.expect) }
  } catch (error) {
    if (error instanceof Refusal) return { ...step, expected: error }
    if (error instanceof Undetermined) return undefined
    throw error
  }
}

/** Repeats a step on an engine, and throws if the outcome is not the model's. */
export async function verify(step: Step, subject: Subject, store = subject.store): Promise<void> {
  const { scene, call, expected, counters, before } = step
  if (counters) await subject.align(counters)
  const actual = await call.run(scene.derive(store), subject).then(masked, (error) => error)
  if (actual instanceof Disagreement) throw actual
  try {
    if (expected instanceof Refusal && expected.names.includes(actual?.name)) return
    deepStrictEqual(actual, expected)
  } catch {
    const print = (value: unknown) => inspect(value, { depth: 9, breakLength: 200 })
    throw new Disagreement(
      `${scene.text}.${call.text}\non ${print(before)}\nThe model: ${print(expected)}\n` +
        `${subject.name}: ${actual instanceof StoreError ? `${actual}\n${actual.cause}` : print(actual)}`,
    )
  } finally {
    const outcome = expected instanceof Refusal ? expected.names[0] : 'result'
    if (subject.name === 'sqlite') tally.set(outcome, (tally.get(outcome) ?? 0) + 1)
  }
}

class Disagreement extends Error {}

function masked(value: any): unknown {
  if (Array.isArray(value)) return value.map(masked)
  if (value?.constructor !== Object) return value
  return Object.fromEntries(
    Object.entries(value).map(([field, it]) => [
      field,
      STAMPS.includes(field) && it instanceof Date ? STAMP : masked(it),
    ]),
  )
}
