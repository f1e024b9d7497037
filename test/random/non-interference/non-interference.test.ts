// One tenant makes the same random calls on two databases, which differ only in other tenants' rows and their history.
// Whatever it gets must be the same from both, and those rows must stay as they are.
import { expect } from 'chai'
import { onBothEngines, setUp } from '../../support/databases.js'
import { makers } from './calls/index.js'
import { type Failure, play } from './play.js'
import { CALLS_PER_ROUND, randomRound, type Round } from './round.js'
import { config, ddl } from './schema.js'
import { shrink, SHRINK_MILLISECONDS } from './shrink.js'
import { World } from './world.js'

const { NON_INTERFERENCE_CALLS, NON_INTERFERENCE_SEED = '1' } = process.env
const DEFAULT_CALLS = 3 * CALLS_PER_ROUND
const MOST_EXTRA_ROUNDS = 12

function hasRows(result): boolean {
  const rows = result?.items ?? result
  return Array.isArray(rows) ? rows.some((it) => hasRows(it)) : Boolean(rows) && !rows.error
}

function report({ seed, guard, hasHooks, steps }: Round, { message }: Failure): string {
  return [
    `store = ${guard.code}${hasHooks ? ' // with hooks' : ''}`,
    ...steps.map(
      ({ position, by, code, rehearsed }) =>
        `/* ${position}, ${by}${rehearsed ? ', rehearsed' : ''} */ ${code}`,
    ),
    message,
    `To repeat it, set NON_INTERFERENCE_SEED=${seed} NON_INTERFERENCE_CALLS=${CALLS_PER_ROUND}`,
  ].join('\n')
}

onBothEngines("a tenant's random calls", (engine) => {
  it("neither depend on other tenants' rows nor change them", async function () {
    const rounds = Math.ceil(Number(NON_INTERFERENCE_CALLS ?? DEFAULT_CALLS) / CALLS_PER_ROUND)
    this.timeout((rounds + MOST_EXTRA_ROUNDS) * 20_000 + SHRINK_MILLISECONDS)
    const { url, schema } = await setUp(engine, ddl, config)
    const copy = await engine.copyDatabase(url)
    const worlds = { alone: new World(engine, url, schema), crowded: new World(engine, copy, schema) }

    const withRows: Record<string, number> = Object.fromEntries(Object.keys(makers).map((kind) => [kind, 0]))
    const outcomes: Record<string, number> = {}
    const observe = ({ kinds }, { result, error }) => {
      const outcome = error ?? (hasRows(result) ? 'rows' : 'no rows')
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1
      for (const kind of kinds) withRows[kind] = (withRows[kind] ?? 0) + Number(outcome === 'rows')
    }
    const unproven = () => Object.keys(withRows).filter((kind) => withRows[kind] === 0)
    let played = 0
    try {
      // A short run may miss a rare kind of call by chance.
      while (played < rounds + (unproven().length > 0 ? MOST_EXTRA_ROUNDS : 0)) {
        const round = randomRound(Number(NON_INTERFERENCE_SEED) + played++, schema)
        const failure = await play(worlds, round, observe)
        if (failure) expect.fail(report(...(await shrink(worlds, round, failure))))
      }
    } finally {
      await Promise.all([worlds.alone.close(), worlds.crowded.close()])
    }
    const calls = played * CALLS_PER_ROUND
    if (NON_INTERFERENCE_CALLS) console.log(`\n${calls} calls agreed on ${engine.name}:`, outcomes)

    // Calls that all failed alike would prove nothing.
    expect(unproven(), 'kinds of call that never gave rows').to.deep.equal([])
    expect(outcomes.rows).to.be.above(calls / 3)
  })
})
