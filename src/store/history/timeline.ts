import type { OperationNode } from 'kysely'
import { fragment } from '../../engine/compiler/fragment.js'
import type { Syntax } from '../../engine/compiler/syntax.js'
import type { Engine } from '../../engine/engine.js'
import { parsePeriod, PERIOD_COLUMNS, PERIODS, type Period } from '../../schema/history-format.js'
import type { ExecutionContext } from '../../selection/prepare.js'
import { run } from '../../selection/run.js'

/** All that reads depend on in the table of periods, as one text. */
const summarySql = ({ joinTexts }: Syntax): string =>
  `(select ${joinTexts}(table_schema || '.' || table_name || ' ' || since || ' ' || coalesce(until, 0) || key_names || format, '') ` +
  `from ${PERIODS})`

/** The periods of all tables, as they were last read. Another process may change them at any time. */
export class Timeline {
  readonly periods: readonly Period[]
  readonly summary: unknown
  /** The condition that the stored periods are still these. */
  readonly isCurrent: OperationNode
  readonly #bounds: readonly number[]

  constructor(periods: readonly Period[], summary: unknown) {
    this.periods = periods
    this.summary = summary
    this.isCurrent = fragment((compiler) => `${summarySql(compiler.syntax)} = ${compiler.bind(summary)}`)
    this.#bounds = periods.flatMap(({ since, until }) => (until === null ? since : [since, until]))
  }

  /** Equal for revisions that the same periods cover. */
  spanOf(revision: number): number {
    let passed = 0
    for (const bound of this.#bounds) if (bound <= revision) passed++
    return passed
  }
}

const timelines = new WeakMap<Engine, Timeline>()

export const cachedTimeline = (engine: Engine): Timeline | undefined => timelines.get(engine)

/** Reads the periods. If they are unchanged it returns the cached object, so that its plans stay in use. */
export async function loadTimeline(context: ExecutionContext): Promise<Timeline> {
  const { engine } = context
  const { syntax } = engine.platform
  const query = async (sql: string): Promise<readonly (readonly unknown[])[]> =>
    run(context, { statement: { sql }, parameters: [] })
  const hasHistory = (await query(syntax.findTable(PERIODS))).length > 0
  const rows = hasHistory
    ? await query(`select ${PERIOD_COLUMNS}, ${summarySql(syntax)} from ${PERIODS} order by since`)
    : []
  const summary = rows[0]?.at(-1)
  let timeline = timelines.get(engine)
  if (!timeline || timeline.summary !== summary)
    timelines.set(engine, (timeline = new Timeline(rows.map(parsePeriod), summary)))
  return timeline
}
