/** Makes `new` return the object it is given, so that a subclass adds private fields to that object. */
class ReturnsTarget {
  constructor(target: object) {
    return target
  }
}

/**
 * Attaches microseconds to a Date, which itself holds only milliseconds. Private fields do not show in comparisons,
 * copies or logs, and are cheaper than a WeakMap. Changing the Date's time discards the microseconds.
 */
class Microseconds extends ReturnsTarget {
  readonly #time: number
  readonly #micros: number

  constructor(date: Date, micros: number) {
    super(date)
    this.#time = date.getTime()
    this.#micros = micros
  }

  static of(date: Date): number {
    return #micros in date && date.#time === date.getTime() ? date.#micros : 0
  }
}

export function preciseDate(time: number, micros: number): Date {
  const date = new Date(time)
  if (micros !== 0) new Microseconds(date, micros)
  return date
}

export const microsOf = (date: Date): number => Microseconds.of(date)

const DAY = 86_400_000
const FIRST = -62_135_596_800_000 // 0001-01-01
const LAST = 253_402_300_799_999 // 9999-12-31
const TWO_DIGITS = Array.from({ length: 100 }, (_, n) => String(n).padStart(2, '0'))
const threeDigits = (n: number): string => `${(n / 100) | 0}${TWO_DIGITS[n % 100]}`

/** `YYYY-MM-DD HH:MM:SS[.fff[fff]]` in UTC; `undefined` for an invalid date or a year outside 1 to 9999. */
export function formatTimestamp(date: Date): string | undefined {
  const time = date.getTime()
  if (!(time >= FIRST && time <= LAST)) return undefined
  const days = Math.floor(time / DAY)
  const ms = time - days * DAY
  // Years are counted from 1 March of year 0, which makes the leap day the last day of a year. An era is 400 years.
  const shifted = days + 719_468
  const era = (shifted / 146_097) | 0
  const ofEra = shifted - era * 146_097
  const years = ((ofEra - ((ofEra / 1460) | 0) + ((ofEra / 36_524) | 0) - ((ofEra / 146_096) | 0)) / 365) | 0
  const ofYear = ofEra - (365 * years + (years >> 2) - ((years / 100) | 0))
  const months = ((5 * ofYear + 2) / 153) | 0
  const day = ofYear - (((153 * months + 2) / 5) | 0) + 1
  const year = era * 400 + years + (months < 10 ? 0 : 1)
  const text =
    `${TWO_DIGITS[(year / 100) | 0]}${TWO_DIGITS[year % 100]}-${TWO_DIGITS[months + (months < 10 ? 3 : -9)]}-` +
    `${TWO_DIGITS[day]} ${TWO_DIGITS[(ms / 3_600_000) | 0]}:${TWO_DIGITS[((ms / 60_000) | 0) % 60]}:` +
    TWO_DIGITS[((ms / 1000) | 0) % 60]
  const micros = microsOf(date)
  if (micros !== 0) return `${text}.${threeDigits(ms % 1000)}${threeDigits(micros)}`
  return ms % 1000 === 0 ? text : `${text}.${threeDigits(ms % 1000)}`
}

/** Days since 1970, or NaN for a day that the calendar does not have. */
export function epochDay(year: number, month: number, day: number): number {
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0)
  const length = month === 2 ? (leap ? 29 : 28) : 30 + ((month + (month >> 3)) & 1)
  if (!(month >= 1 && month <= 12 && day >= 1 && day <= length)) return NaN
  const years = month > 2 ? year : year - 1
  const leapDays = Math.floor(years / 4) - Math.floor(years / 100) + Math.floor(years / 400)
  return years * 365 + leapDays + (((153 * (month + (month > 2 ? -3 : 9)) + 2) / 5) | 0) + day - 719_469
}

function twoDigitsAt(text: string, at: number): number {
  const tens = text.charCodeAt(at) - 48
  const ones = text.charCodeAt(at + 1) - 48
  return tens >= 0 && tens <= 9 && ones >= 0 && ones <= 9 ? tens * 10 + ones : NaN
}

/** Reads what PostgreSQL prints and the formats found in SQLite files. No zone means UTC. */
export function parseTimestamp(text: string): Date | undefined {
  // Nearly every value is `YYYY-MM-DD HH:MM:SS[.f][+00]`, which is faster to parse without a regular expression.
  if (
    text.length < 19 ||
    text.charCodeAt(4) !== 45 ||
    text.charCodeAt(7) !== 45 ||
    text.charCodeAt(10) !== 32 ||
    text.charCodeAt(13) !== 58 ||
    text.charCodeAt(16) !== 58
  ) {
    return parseAnyFormat(text)
  }
  let at = 19
  let fraction = 0
  if (text.length > 20 && text.charCodeAt(19) === 46) {
    let weight = 100_000
    for (at = 20; at < text.length && at < 26; at++, weight /= 10) {
      const digit = text.charCodeAt(at) - 48
      if (digit < 0 || digit > 9) break
      fraction += digit * weight
    }
  }
  if (at !== text.length && !(at + 3 === text.length && text.endsWith('+00'))) return parseAnyFormat(text)
  const year = twoDigitsAt(text, 0) * 100 + twoDigitsAt(text, 2)
  const day = epochDay(year, twoDigitsAt(text, 5), twoDigitsAt(text, 8))
  return instant(day, twoDigitsAt(text, 11), twoDigitsAt(text, 14), twoDigitsAt(text, 17), fraction, 0)
}

const TIMESTAMP =
  /^(\d{4,6})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)? ?(?:Z|UTC|([+-])(\d\d)(?::?(\d\d)(?::(\d\d))?)?)?)?( BC)?$/i

function parseAnyFormat(text: string): Date | undefined {
  const match = TIMESTAMP.exec(text)
  if (!match) return undefined
  const part = (group: number): number => Number(match[group] ?? 0)
  const day = epochDay(match[12] ? 1 - part(1) : part(1), part(2), part(3))
  const fraction = Number((match[7] ?? '').slice(0, 6).padEnd(6, '0'))
  const offset = (match[8] === '-' ? -1 : 1) * (part(9) * 3600 + part(10) * 60 + part(11))
  return instant(day, part(4), part(5), part(6), fraction, offset)
}

function instant(
  day: number,
  hour: number,
  minute: number,
  second: number,
  micros: number,
  offset: number,
): Date | undefined {
  const time = day * DAY + (hour * 3600 + minute * 60 + second - offset) * 1000 + ((micros / 1000) | 0)
  const valid = hour < 24 && minute < 60 && second < 60 && Math.abs(time) <= 8.64e15
  return valid ? preciseDate(time, micros % 1000) : undefined
}
