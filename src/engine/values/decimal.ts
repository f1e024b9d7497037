const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,4}))?$/i

/**
 * Formats a decimal without an exponent, rounded half away from zero to `scale` as PostgreSQL does. Without a scale,
 * trailing zeros are dropped, since SQLite cannot keep them. Returns `undefined` if the text is not a number.
 */
export function formatDecimal(text: string, scale?: number): string | undefined {
  const match = DECIMAL.exec(text)
  if (!match) return undefined
  const [, sign, whole, fraction = '', exponent = '0'] = match
  let digits = whole + fraction
  let places = fraction.length - Number(exponent)
  if (scale !== undefined && places > scale) {
    const dropped = places - scale
    const padded = digits.padStart(dropped + 1, '0')
    const kept = padded.slice(0, -dropped)
    digits = padded[kept.length] >= '5' ? String(BigInt(kept) + 1n) : kept
    places = scale
  }
  const wanted = Math.max(scale ?? places, 0)
  digits = (digits + '0'.repeat(wanted - places)).padStart(wanted + 1, '0')
  const before = digits.slice(0, digits.length - wanted).replace(/^0+(?=\d)/, '')
  let after = digits.slice(digits.length - wanted)
  if (scale === undefined) after = after.replace(/0+$/, '')
  return `${sign === '-' && /[1-9]/.test(digits) ? '-' : ''}${before}${after && '.'}${after}`
}

/** The number of digits before the point: 2 for 12.5. Below 1, minus the zeros after the point: -2 for 0.005. */
export function magnitude(decimal: string): number {
  const [whole, fraction = ''] = decimal.replace('-', '').split('.')
  if (whole !== '0') return whole.length
  const zeros = fraction.search(/[1-9]/)
  return zeros < 0 ? -Infinity : -zeros
}
