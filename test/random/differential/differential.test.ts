import { expect } from 'chai'
import fc from 'fast-check'
import { postgres } from '../../support/databases.js'
import { type Maker, plan, tally, verify } from './call.js'
import { randomMaker } from './calls/index.js'
import { everything } from './calls/reads.js'
import { create } from './calls/writes.js'
import { show } from './conditions.js'
import { Dice } from './dice.js'
import { Model } from './model.js'
import { Scene } from './scene.js'
import { definitionsOf, randomSchema } from './schema.js'
import { openSubjects } from './subjects.js'

const { DIFFERENTIAL_SCHEMAS = '15', DIFFERENTIAL_SEED = '1', DIFFERENTIAL_PATH } = process.env
const CALLS_PER_SCHEMA = 120

async function play(dice: Dice, postgresUrl: string): Promise<void> {
  const schema = randomSchema(dice)
  const { subjects, generated, close } = await openSubjects(schema, postgresUrl)
  const game = { dice, generated, model: new Model(schema.tables) }
  const compare = async (scene: Scene, make: Maker) => {
    const step = plan(scene, make)
    if (step) for (const subject of subjects) await verify(step, subject)
  }
  try {
    for (const table of schema.tables)
      for (let i = 0; i < 6; i++) await compare(new Scene(game, table, true), create)
    for (let i = 0; i < CALLS_PER_SCHEMA; i++) await compare(new Scene(game), randomMaker(dice))
    for (const table of schema.tables) await compare(new Scene(game, table, true), everything)
  } catch (error) {
    throw new Error(`${(error as Error).message}\nTables: ${show(definitionsOf(schema))}`, { cause: error })
  } finally {
    await close()
  }
}

describe('random calls on random schemas', () => {
  it('give the same rows, order and errors on SQLite, PostgreSQL and a model', async function () {
    const numRuns = Number(DIFFERENTIAL_SCHEMAS)
    this.timeout(60_000 + numRuns * 10_000)
    const url = await postgres.createDatabase()
    const { failed, errorInstance, seed, counterexamplePath } = await fc.check(
      fc.asyncProperty(fc.gen(), (draw) => play(new Dice(draw), url)),
      // Shrinking would set up both databases thousands of times. The report has the call and its rows instead.
      { numRuns, seed: Number(DIFFERENTIAL_SEED), path: DIFFERENTIAL_PATH, endOnFailure: true },
    )
    if (failed) {
      const again = `DIFFERENTIAL_SEED=${seed} DIFFERENTIAL_PATH=${counterexamplePath} DIFFERENTIAL_SCHEMAS=1`
      expect.fail(`${(errorInstance as Error).message}\nTo repeat it, set ${again}`)
    }
    const calls = [...tally.values()].reduce((sum, count) => sum + count)
    if (process.env.DIFFERENTIAL_SCHEMAS) console.log(`\n${calls} calls agreed:`, Object.fromEntries(tally))
    // Calls that all failed alike would prove little.
    expect(tally.get('result')).to.be.above(calls / 2)
  })
})
