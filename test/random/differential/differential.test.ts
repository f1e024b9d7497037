import { expect } from 'chai'
import { Disagreement, type Step } from './call.js'
import { kinds } from './calls/index.js'
import { show } from './conditions.js'
import { SeededDice } from './dice.js'
import { Refusal } from './rows.js'
import { definitionsOf, optionsOf, randomSchema } from './schema.js'
import { perform, Script, type Turn } from './script.js'
import { listCalls, shrink } from './shrink.js'
import { prepareSubjects, vacuum, type Variant, variantsFor } from './subjects.js'

const { DIFFERENTIAL_SCHEMAS = '4', DIFFERENTIAL_SEED = '1', DIFFERENTIAL_REPLAY } = process.env

/** Runs the calls for one schema, or those at `positions`, and returns them. */
async function play(seed: number, positions?: number[]): Promise<Turn[]> {
  const dice = new SeededDice(seed)
  const schema = randomSchema(dice)
  const { generated, open } = await prepareSubjects(schema)
  const script = new Script(dice, schema, generated)
  const run = async (turns: Turn[], variant: Variant) => {
    const subject = await open(variant)
    return perform(turns, subject).finally(() => subject.close())
  }

  const turns = positions ? script.only(positions) : script.turns
  const variants = variantsFor(seed)
  const failures = await Promise.all(variants.map((variant) => run(turns, variant)))
  const failed = variants.filter((_, i) => failures[i])
  if (failed.length === 0) return turns

  const first = failures.find((it) => it !== undefined)!
  const rerun = (some: number[]) => run(script.only(some), failed[0])
  const fewest = positions ?? (await shrink(first, rerun))
  const { error, turns: calls } = (await rerun(fewest)) ?? first
  const names = failed.map(({ engine, cached }) => `${engine} (${cached ? 'cached' : 'uncached'})`)
  const report = [
    `The model disagrees with ${names.join(', ')}.`,
    `Tables: ${show(definitionsOf(schema))}\nOptions: ${show(optionsOf(schema))}`,
    listCalls(calls),
    error instanceof Disagreement ? error.message : error.stack,
    `To repeat it, set DIFFERENTIAL_REPLAY=${seed}:${calls.map(({ position }) => position)}`,
  ]
  throw new Error(report.join('\n\n'))
}

const withInner = (step: Step): Step[] => [step, ...(step.call.steps ?? []).flatMap(withInner)]

describe('random calls on random schemas', () => {
  it('give the same rows, order and errors on SQLite, PostgreSQL and a model, cached or not', async function () {
    const schemas = Number(DIFFERENTIAL_SCHEMAS)
    this.timeout(120_000 + schemas * 30_000)
    if (DIFFERENTIAL_REPLAY) {
      const [seed, ...positions] = DIFFERENTIAL_REPLAY.split(/[:,]/).map(Number)
      return void (await play(seed, positions))
    }

    const tally: Record<string, { results: number; errors: number }> = {}
    for (let i = 0; i < schemas; i++) {
      const turns = await play(Number(DIFFERENTIAL_SEED) * 100_000 + i)
      for (const { call, expected } of turns.flatMap(withInner))
        (tally[call.kind] ??= { results: 0, errors: 0 })[expected instanceof Refusal ? 'errors' : 'results']++
      if (i % 20 === 19) await vacuum()
    }
    const sum = (field: 'results' | 'errors') => Object.values(tally).reduce((n, it) => n + it[field], 0)
    if (process.env.DIFFERENTIAL_SCHEMAS)
      console.log(`\n${sum('results') + sum('errors')} calls agreed:`, tally)

    // Calls that all failed alike would prove little.
    expect(sum('results')).to.be.above(sum('errors'))
    for (const kind of kinds)
      expect(tally[kind]?.[kind === 'createMisfit' ? 'errors' : 'results'], kind).to.be.above(0)
  })
})
