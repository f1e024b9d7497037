import { expect } from 'chai'
import fc from 'fast-check'
import { onBothEngines } from '../../support/databases.js'
import { Scene } from './scene.js'
import { WRITES } from './writes.js'

/** A run is one database, and about 100 calls. Runs take consecutive seeds. */
const { HISTORY_RUNS = '3', HISTORY_SEED = '1' } = process.env

const small = fc.integer({ min: 1, max: 5 })
const back = fc.oneof(fc.constant(0), fc.nat(3), fc.nat(50))
const rarely = fc.nat(7).map((number) => number === 7)
const write = fc.tuple(fc.constantFrom(...Object.keys(WRITES)), small, small)
const migration = {
  kind: fc.constantFrom(
    'add',
    'addRequired',
    'addRequired',
    'drop',
    'renameTable',
    'renameColumn',
    'rebuild',
  ),
  pick: fc.nat(14),
  asScript: fc.boolean(),
}
const stepOf = (name, weight, fields) => ({
  weight,
  arbitrary: fc.record({ step: fc.constant(name), ...fields }),
})

const step = fc.oneof(
  stepOf('write', 24, { writes: fc.tuple(write), plain: rarely }),
  stepOf('write', 16, { writes: fc.array(write, { minLength: 2, maxLength: 4 }), plain: rarely }),
  stepOf('undo', 20, { back, hooks: fc.boolean() }),
  stepOf('revert', 8, {
    back,
    hooks: fc.boolean(),
    table: fc.constantFrom('parent', 'child'),
    id: fc.nat(3),
  }),
  stepOf('asOf', 6, { back }),
  stepOf('migrate', 1, migration),
  stepOf('undoAcrossMigration', 1, {
    ...migration,
    write: fc.oneof(write, fc.tuple(fc.constant('swapTags'), small, small)),
  }),
)
const run = fc.record({
  triggers: fc.subarray(['counter', 'maker', 'stamp']),
  steps: fc.array(step, { minLength: 100, maxLength: 100 }),
})

/** Returns the error, if there is one, and the steps up to it. */
async function play(engine, triggers, steps, tally = () => {}) {
  const scene = await Scene.open(engine, triggers, tally)
  let played = 0
  try {
    for (const { step, ...fields } of steps) await scene[step]((played++, fields))
  } catch (error) {
    return { error, steps: steps.slice(0, played) }
  } finally {
    await scene.store.close()
  }
}

/** Leaves out ever smaller runs of steps while it still fails. fast-check's shrinking needs many more databases. */
async function shrink(engine, triggers, failure) {
  for (let size = 32; size >= 1; size /= 2) {
    for (let end = failure.steps.length - 1; end > 0; end = Math.min(end - size, failure.steps.length - 1)) {
      const fewer = failure.steps.filter((_, i) => i >= end || i < end - size)
      failure = (await play(engine, triggers, fewer)) ?? failure
    }
  }
  return failure
}

onBothEngines('random writes and migrations with history', (engine) => {
  it('are seen by asOf, and taken back exactly or not at all', async () => {
    const counts = {}
    const tally = (kind) => void (counts[kind] = (counts[kind] ?? 0) + 1)
    for (let seed = Number(HISTORY_SEED), left = Number(HISTORY_RUNS); left > 0; seed++, left--) {
      const [{ triggers, steps }] = fc.sample(run, { seed, numRuns: 1, unbiased: true })
      const failure = await play(engine, triggers, steps, tally)
      if (!failure) continue
      const { error, steps: fewest } = await shrink(engine, triggers, failure)
      const lines = fewest.map((it) => JSON.stringify(it)).join('\n')
      error.message += `\nHISTORY_SEED=${seed} HISTORY_RUNS=1 repeats it. With the triggers [${triggers}]:\n${lines}`
      throw error
    }
    const total = Object.values(counts).reduce((sum, count) => sum + count, 0)
    const kinds = Object.entries(counts).map(([kind, count]) => `${count} ${kind}`)
    console.log(`\n  history on ${engine.name}: ${total} calls (${kinds.join(', ')})`)
    expect(counts).to.include.keys('write', 'undo')
  }).timeout(0)
})
