import type { Schema } from '../../../src/schema/schema.js'
import type { Dice } from '../differential/dice.js'
import type { Guard } from './guards.js'
import { KEYS, LABELS, type Table, tables } from './schema.js'

export const literal = (value: unknown): string => JSON.stringify(value)

/** Code for an object, from the code of its fields. Those without any are left out. */
export function object(fields: Record<string, string | number | false | undefined>): string {
  const given = Object.entries(fields).filter(([, code]) => code !== undefined && code !== false)
  return `{ ${given.map(([name, code]) => `${name}: ${code}`).join(', ')} }`
}

const { org, team, teamMember, doc, docPage, pageNote, tag, docTag, task } = tables
const { plan, secretNote, eventLog, docSummary, taskSummary } = tables
const USUAL = [doc, doc, doc, docPage, docPage, pageNote, pageNote, tag, docTag, task]

/** What the drawing of one call knows. It never looks at a database, so a call stays valid when others are left out. */
export class Scene {
  /** The features that the call uses. Each must give rows at some time. */
  readonly kinds = new Set<string>()
  #names = 0

  constructor(
    readonly dice: Dice,
    readonly guard: Guard,
    readonly schema: Schema,
    /** The call's position in its round. */
    readonly position: number,
  ) {}

  /** Notes a feature, and passes its code on. */
  using<T>(kind: string, code: T): T {
    this.kinds.add(kind)
    return code
  }

  freshName(): string {
    return `x${++this.#names}`
  }

  readable(fits: (table: Table) => unknown = () => true): Table {
    const closed = this.dice.chance(15) ? [secretNote, taskSummary] : []
    const all = [...USUAL, org, team, team, teamMember, plan, eventLog, docSummary, ...closed]
    return this.dice.pick(all.filter(fits))
  }

  /** Never `teamMember`, through which the tenant could rightly gain rows, nor `plan` where nothing protects it. */
  writable(fits: (table: Table) => unknown = () => true): Table {
    const rare = [org, team, team, eventLog, secretNote, docSummary, ...(this.guard.isTenant ? [plan] : [])]
    return this.dice.pick([...USUAL, ...(this.dice.chance(35) ? rare : [])].filter(fits))
  }

  /** A value of a key or foreign key field, to look for. */
  number(field: string): number {
    const { dice } = this
    if (field === 'pageNo') return dice.chance(80) ? 1 : 2
    return dice.pick(
      dice.chance(70) ? KEYS.own : dice.pick([KEYS.theirs, KEYS.theirs, KEYS.former, KEYS.free]),
    )
  }

  /** A value to write. Under a scope alone, a foreign key may point at a hidden row, and so tells whether it exists. */
  writtenNumber(field: string): number {
    const number = field !== 'pageNo' && this.dice.chance(30) ? this.dice.pick(KEYS.own) : this.number(field)
    return this.guard.isTenant || field === 'pageNo' || !KEYS.theirs.includes(number) ? number : KEYS.own[0]
  }

  label(): string {
    return literal(this.dice.pick(LABELS))
  }

  /** The revision that was the latest at an earlier position: often one of the set-up, or a recent one. */
  revision(earliest = 0): string {
    const { dice, position } = this
    const choices = [0, dice.below(6), dice.below(position), position - 1 - dice.below(10)]
    return `after(${Math.max(earliest, dice.pick(choices))})`
  }
}
